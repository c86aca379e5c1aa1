"""Quantiles over paths."""

from collections.abc import Sequence

import numpy as np

from mortcli.arrays import Array
from mortcli.threads import Spread, in_turn


def quantiles_in_place(values: Array, levels: Sequence[float], spread: Spread = in_turn) -> Array:
    """np.quantile along the last axis, levels last. A vectorised sort is several times faster than its partition."""
    parts = np.array_split(values, 4) if values.ndim > 1 and spread is not in_turn else [values]
    spread(lambda at: parts[at].sort(axis=-1), len(parts))
    positions = np.asarray(levels) * (values.shape[-1] - 1)
    below, above = (values[..., edge(positions).astype(int)].astype(float) for edge in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        return below + (above - below) * (positions - np.floor(positions))
