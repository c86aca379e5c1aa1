"""Warnings for tables whose values rest on a weak assumption."""

import numpy as np

from mortcli.actuarial.mortality.anchor import SOUND_AGE
from mortcli.actuarial.mortality.closure import Closure
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.arrays import Array, Integers
from mortcli.choices import ClosureMethod
from mortcli.diagnostics import Diagnostic

# By the age that a law starts from: the usual and the worst overstatement of an annuity at 65, in percent.
# docs/life-tables.md has the measurements.
_STARTS = (69, 74, 79, 84, 88)
_EXCESS: dict[ClosureMethod, tuple[tuple[float, ...], tuple[float, ...]]] = {
    "kannisto": ((10, 8, 5, 2, 0.3), (29, 19, 14, 6, 1)),
    "coale-kisker": ((5, 5, 3, 1, 0.2), (11, 9, 8, 4, 0.7)),
}
_OLD_ENOUGH_TO_ANCHOR = 79


def check_closure(closure: Closure, bends: bool = False) -> str:
    """How far a closure that starts young is likely to be out, or nothing. `bends`: the age curve changes shape."""
    last = int(closure.added_ages[0]) - 1
    reach = last + (len(closure.anchor.levels) if closure.anchor else 0)
    if reach < SOUND_AGE:
        usual, worst = (np.interp(reach, _STARTS, sizes) for sizes in _EXCESS[closure.method])
        limit = "more than" if reach < _STARTS[0] else "up to"
        return (
            f"The fit ends at age {last}, and has no data above {reach} to anchor the closure. That usually "
            f"overstates an annuity at 65 by about {usual:.2g}%, and can by {limit} {worst:.2g}%. Fit again from data "
            f"that reach age {SOUND_AGE}, or set to_age."
        )
    if bends and last < SOUND_AGE:
        return (
            f"The fit ends at age {last}, so the older ages follow the top fitted ones, where a model with three "
            "period terms is least steady. From 79, an annuity at 65 is usually 2% above a fit to 89 under plat, and "
            f"17% under m7. Fit to {SOUND_AGE}."
        )
    if last < _OLD_ENOUGH_TO_ANCHOR:
        return (
            f"The fit ends at age {last}, so the older ages only follow the fitted ones. From 69, an annuity at 65 "
            "is usually within 1% of a fit to 89, but can be 6% out, and more from a lower age. Widen data.ages."
        )
    return ""


def check_q_cap(ages: Integers, widths: Integers, rates: Array, fractional_age: FractionalAge) -> list[Diagnostic]:
    """Warn of rates, by (age, year), that are too high for deaths to be spread evenly."""
    capped = (rates * widths[:, None] > 2).any(axis=1)
    if not fractional_age.uniform or fractional_age.from_q or not capped.any():
        return []
    remedy = ", or data.expand" if (widths[capped] > 1).any() else ""
    return [
        Diagnostic.warning(
            "q-capped",
            f"fractional_age: uniform caps q at 1 in some years, first at age {ages[capped][0]}, where m times the "
            f"width of the age group passes 2. Nobody then lives longer. Use constant_force{remedy}.",
        )
    ]
