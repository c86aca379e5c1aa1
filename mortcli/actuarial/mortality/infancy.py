"""The part of the first year that is lived by those who die in it."""

import numpy as np

from mortcli.arrays import Array

# Andreev and Kingkade's a0, as in HMD's Methods Protocol, version 6: two lines, each as its upper bound on m0,
# intercept and slope, and then a constant.
_SEGMENTS = {
    "female": ((0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), 0.31411),
    "male": ((0.02300, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), 0.29915),
}
_BOYS = 0.56  # their usual share of infant deaths


def infant_share(rate: Array, sex: str) -> Array:
    """a0, from the central rate m0."""
    if sex not in _SEGMENTS:
        return _BOYS * infant_share(rate, "male") + (1 - _BOYS) * infant_share(rate, "female")
    low, middle, high = _SEGMENTS[sex]
    return np.select([rate < low[0], rate < middle[0]], [low[1] + low[2] * rate, middle[1] + middle[2] * rate], high)
