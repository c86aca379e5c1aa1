"""What a fractional year weight means to a forecast.

A year at weight 0.3 is 30% there: the forecast is 30% of the one that has the year, and 70% of the one in which
it is a gap. That moves steadily between the two ends, whatever the process.
"""

import numpy as np

from mortcli.arrays import Array, Mask

_MOST_LAYERS = 8


def layers(presence: Array) -> list[tuple[float, Mask]]:
    """Nested sets of times, each with its share. A time's shares add up to its presence, to within 1/16."""
    levels = np.unique(presence[presence > 0])
    if len(levels) <= 1:
        return [(1.0, presence > 0)]
    if len(levels) <= _MOST_LAYERS:
        shares = np.diff(levels, prepend=0.0) / levels[-1]
        return [(float(share), presence >= level) for share, level in zip(shares, levels, strict=True)]
    return [(1 / _MOST_LAYERS, presence >= levels[-1] * (at + 0.5) / _MOST_LAYERS) for at in range(_MOST_LAYERS)]
