"""How the observed rates above a fit's ages follow those at its top."""

from dataclasses import dataclass

import numpy as np

from mortcli.arrays import Array, Integers

SOUND_AGE = 89  # a law that starts from here needs no help
_TOP_AGES = 10
_RECENT_YEARS = 5
_STALE_YEARS = 10  # an age not seen in so many years says too little about today
_STILL_AGE = 110  # the prior pace falls in a straight line to nothing here
_PRIOR_WEIGHT = 0.1  # as a sum of squares in ln m: about fifteen years of steady improvement
_PACES = (0.0, 1.5)


@dataclass(frozen=True)
class Anchor:
    """At each single age above the fitted ones, ln m = level + pace ln(the sum of the `top` last fitted rates)."""

    top: int
    levels: Array
    paces: Array


def find_anchor(
    ages: Integers, widths: Integers, rates: Array, weights: Array, fitted: int, in_step: bool = False
) -> Anchor | None:
    """Estimate an anchor from observed grids by (age, year), whose first `fitted` rows are the fitted ages.

    `in_step` is for a model that has every age improve at the same pace.
    """
    midpoints, ends = ages + (widths - 1) / 2, ages + widths - 1
    top = max(int((ages[:fitted] > ends[fitted - 1] - _TOP_AGES).sum()), 1)
    rows = slice(fitted - top, fitted)
    index = rates[rows].sum(axis=0)
    usable = (weights[rows] > 0).all(axis=0) & (index > 0)
    priors = (_STILL_AGE - midpoints) / (_STILL_AGE - midpoints[rows].mean())
    # The last fitted group is among them to give even a lone older group a slope.
    found = {
        row: line
        for row in range(fitted - 1, len(ages))
        if (line := _follow(index[usable], rates[row, usable], weights[row, usable], priors[row], in_step))
    }
    if len(found) < 2:
        return None
    known = list(found)
    singles = np.arange(ends[fitted - 1] + 1, min(ends[known[-1]], SOUND_AGE) + 1)
    levels, paces = (_extend(singles, midpoints[known], values) for values in np.array(list(found.values())).T)
    return Anchor(top, levels, paces)


def _follow(index: Array, rates: Array, weights: Array, prior: float, in_step: bool) -> tuple[float, float] | None:
    """One age's level, from its recent years, and its pace, from them all. Older ages improve more slowly."""
    recent = np.flatnonzero(weights > 0)[-_RECENT_YEARS:]
    if not (weights[-_STALE_YEARS:] > 0).any() or not rates[recent].any():
        return None
    seen = (weights > 0) & (rates > 0)
    share = weights[seen] / weights[seen].mean()
    centred = np.log(index[seen]) - np.average(np.log(index[seen]), weights=share)
    pace = (share * centred @ np.log(rates[seen]) + _PRIOR_WEIGHT * prior) / (share @ centred**2 + _PRIOR_WEIGHT)
    pace = 1.0 if in_step else float(np.clip(pace, *_PACES))
    # Means before logarithms, so that a year without deaths counts.
    own, beside = (np.log(np.average(values[recent], weights=weights[recent])) for values in (rates, index))
    return float(own - pace * beside), pace


def _extend(ages: Integers, known: Array, values: Array) -> Array:
    """Interpolate linearly between the known ages, and extrapolate past the last to the end of its group."""
    slope = (values[-1] - values[-2]) / (known[-1] - known[-2])
    return np.interp(ages, known, values) + slope * np.maximum(ages - known[-1], 0)
