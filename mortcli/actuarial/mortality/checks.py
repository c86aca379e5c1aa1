"""Warnings for tables whose values rest on a weak assumption."""

import numpy as np

from mortcli.actuarial.contracts.single_life import Portfolio
from mortcli.actuarial.mortality.anchor import SOUND_AGE
from mortcli.actuarial.mortality.closure import FULL_AGE, Closure
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.arrays import Array, Integers
from mortcli.diagnostics import Diagnostic

# By the age that a law starts from: the usual and the worst overstatement of an annuity at 65, in percent.
# docs/life-tables.md has the measurements.
_STARTS = (69, 74, 79, 84, 88)
_EXCESS = {
    "kannisto": ((10, 8, 5, 2, 0.3), (29, 19, 14, 6, 1)),
    "coale-kisker": ((5, 5, 3, 1, 0.2), (11, 9, 8, 4, 0.7)),
}
_OLD_ENOUGH_TO_ANCHOR = 79
_NEGLIGIBLE = 0.1  # percent


def closure_caution(closure: Closure, bends: bool = False) -> str:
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


def early_end_caution(portfolio: Portfolio, values: Array, whole: Array) -> str:
    """`whole` holds the values under a table that runs to the end of life."""
    excess = 100 * (np.divide(values, whole, out=np.ones_like(values), where=whole > 0) - 1)
    if not (np.abs(excess) > _NEGLIGIBLE).any():
        return ""
    worst = {
        life.kind: (life, size)
        for life, size in sorted(zip(portfolio.lives, excess, strict=True), key=lambda pair: abs(pair[1]))
    }
    sizes = " and ".join(
        f"{words} at {worst[kind][0].age} by {worst[kind][1]:+.1f}%"
        for kind, words in (("annuity", "an annuity"), ("cohort", "cohort life expectancy"))
        if kind in worst
    )
    remedy = "Use closure: kannisto" if portfolio.closure.method == "none" else "Raise closure.max_age"
    return (
        f"The table ends at age {portfolio.last_age}, whose rate stands for every older age. Against a table to "
        f"{FULL_AGE}, that changes {sizes}. {remedy}."
    )


def cap_caution(ages: Integers, widths: Integers, rates: Array, basis: FractionalAge) -> list[Diagnostic]:
    """For rates by (age, year) that are too high for deaths to be spread evenly."""
    capped = (rates * widths[:, None] > 2).any(axis=1)
    if not basis.uniform or basis.from_q or not capped.any():
        return []
    remedy = ", or data.expand" if (widths[capped] > 1).any() else ""
    return [
        Diagnostic.warning(
            "q-capped",
            f"fractional_age: uniform caps q at 1 in some years, first at age {ages[capped][0]}, where m times the "
            f"width of the age group passes 2. Nobody then lives longer. Use constant_force{remedy}.",
        )
    ]
