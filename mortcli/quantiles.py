"""Quantiles over paths."""

from collections.abc import Sequence

import numpy as np

from mortcli.arrays import Array


def quantiles_in_place(values: Array, levels: Sequence[float]) -> Array:
    """np.quantile along the last axis, levels last. A vectorised sort is several times faster than its partition."""
    values.sort(axis=-1)
    positions = np.asarray(levels) * (values.shape[-1] - 1)
    below, above = (values[..., edge(positions).astype(int)].astype(float) for edge in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        return below + (above - below) * (positions - np.floor(positions))
