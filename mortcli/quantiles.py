"""Quantiles over paths."""

from collections.abc import Sequence

import numpy as np

from mortcli.arrays import Array
from mortcli.threads import Spread, in_turn

# Beyond these, a vectorised sort is quicker than finding each rank.
_FEW_LEVELS, _MANY_VALUES = 5, 2000


def quantiles_in_place(values: Array, levels: Sequence[float], spread: Spread = in_turn) -> Array:
    """np.quantile along the last axis, levels last. It leaves `values` in another order."""
    positions = np.asarray(levels) * (values.shape[-1] - 1)
    ranks = sorted({int(rank) for rank in np.floor(positions)})
    parts = np.array_split(values, 4) if values.ndim > 1 and spread is not in_turn else [values]
    few = len(ranks) <= _FEW_LEVELS and values.shape[-1] >= _MANY_VALUES
    spread(lambda at: _settle(parts[at], ranks) if few else parts[at].sort(axis=-1), len(parts))
    below, above = (values[..., edge(positions).astype(int)].astype(float) for edge in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        return below + (above - below) * (positions - np.floor(positions))


def _settle(values: Array, ranks: Sequence[int]) -> None:
    """Puts the values of those ranks in place, and the next above each. numpy vectorises one rank at a time only."""
    if not ranks or not values.size:
        return
    middle = len(ranks) // 2
    rank, above = ranks[middle], values[..., ranks[middle] + 1 :]
    values.partition(rank, axis=-1)
    _settle(values[..., :rank], ranks[:middle])
    later = [one - rank - 1 for one in ranks[middle + 1 :]]
    _settle(above, later)
    if (between := above[..., : later[0] + 1] if later else above).size:
        least = between.argmin(axis=-1, keepdims=True)
        lowest = np.take_along_axis(between, least, -1)
        np.put_along_axis(between, least, between[..., :1], -1)
        between[..., :1] = lowest
