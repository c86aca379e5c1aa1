"""Whether an interest rate written without a % sign is a fraction or a percentage."""

import re
from collections.abc import Sequence

import numpy as np

from mortcli.arrays import Array, Mask
from mortcli.readers.tabular import numbers

_PERCENT = r"(?:%|per ?cent(?!ile)|pct)"
_AMOUNT = re.compile(rf"(?<!\d)\d{{1,3}}(?:[.,]\d+)? ?{_PERCENT}")  # "UFR 3.45%" names no unit; "2024 %" does

# Curves in fractions stay within these. Curves in percent seldom do.
_LOWEST, _HIGHEST, _STEEPEST_RISE = -0.05, 0.15, 0.08


def says_percent(heading: str, titles: Sequence[str]) -> bool:
    for text in map(numbers.tidy, (heading, *titles)):
        if re.search(_PERCENT, _AMOUNT.sub("", text)):
            return True
        if re.search(r"fraction|decimal\b", text):
            return False
    return False


def in_doubt(terms: Array, written: Array, signed: Mask, in_percent: bool, is_given: bool) -> Mask:
    """The bare cells that may not be in the file's unit. Terms ascend, and signed cells are fractions already.

    A unit that `is_given` in the spec is doubted only where other cells contradict it.
    """
    bare = ~signed & (written != 0)
    if in_percent:
        stated, other = written / 100, written
        large = bare & (np.abs(written) > _HIGHEST)
        # One large number shows that the column is in percent, and the small ones are then a curve near zero.
        sure, unusual, slack = signed | large, bare & ~large.any(), 0.01
    else:
        stated, other = written, written / 100
        rise = written - np.minimum.accumulate(written)
        sure, unusual, slack = signed, (written < _LOWEST) | (written > _HIGHEST) | (rise > _STEEPEST_RISE), 0.005
    if is_given:  # percents among fractions are far above the rest
        unusual &= (not in_percent) & (np.abs(written) > 20 * np.abs(written[bare]).min(initial=np.inf))
    if not sure.any():
        return bare & unusual

    # The cells whose unit is known vouch for the reading that lies much the nearer to them.
    expected = np.interp(terms, terms[sure], np.where(signed, written, stated)[sure])
    miss, other_miss = np.abs(stated - expected), np.abs(other - expected)
    supported, contradicted = 2 * miss < other_miss, (2 * other_miss < miss) & (miss > slack)
    return bare & (contradicted | (unusual & ~supported))
