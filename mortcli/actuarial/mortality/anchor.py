"""How the observed rates above a fit's ages follow those at its top."""

from dataclasses import dataclass

import numpy as np

from mortcli.actuarial.mortality.oldest_ages import RECENT_YEARS, STALE_YEARS, STILL_AGE, Lines, smoothed_lines
from mortcli.arrays import Array, Integers

SOUND_AGE = 89  # a law that starts from here gives a sound annuity at 65
_TOP_AGES = 10
_PRIOR_WEIGHT = 0.1  # as a sum of squares in ln m: about fifteen years of steady improvement
_PACES = (0.0, 1.5)


@dataclass(frozen=True)
class Anchor:
    """At each single age above the fitted ones, ln m = level + pace ln(the sum of the `top` last fitted rates)."""

    top: int
    levels: Array
    paces: Array
    reaches_oldest: bool = False  # it goes beyond 89


def find_anchor(
    ages: Integers,
    widths: Integers,
    rates: Array,
    weights: Array,
    fitted: int,
    in_step: bool = False,
    anchor_age: int = SOUND_AGE,
) -> Anchor | None:
    """Estimate an anchor from observed grids by (age, year), whose first `fitted` rows are the fitted ages.

    `in_step` is for a model that has every age improve at the same pace.
    """
    midpoints, ends = ages + (widths - 1) / 2, ages + widths - 1
    top = max(int((ages[:fitted] > ends[fitted - 1] - _TOP_AGES).sum()), 1)
    rows = slice(fitted - top, fitted)
    index = rates[rows].sum(axis=0)
    usable = (weights[rows] > 0).all(axis=0) & (index > 0)
    index, rates, weights, index_age = index[usable], rates[:, usable], weights[:, usable], midpoints[rows].mean()

    sound = slice(fitted - 1, max(int((ages <= min(anchor_age, SOUND_AGE)).sum()), fitted))
    singles = np.arange(ends[fitted - 1] + 1, min(anchor_age, SOUND_AGE) + 1)
    lines = _own_lines(singles, midpoints[sound], ends[sound], rates[sound], weights[sound], index, index_age, in_step)
    reach = ends[fitted - 1] + len(lines.levels)
    oldest, kept = np.arange(reach + 1, anchor_age + 1), ages <= anchor_age
    if reach >= SOUND_AGE and len(oldest) and usable.any():
        more = smoothed_lines(oldest, midpoints[kept], rates[kept], weights[kept], index, index_age, in_step)
        if more:
            return Anchor(top, np.append(lines.levels, more.levels), np.append(lines.paces, more.paces), True)
    return Anchor(top, *lines) if len(lines.levels) else None


def _own_lines(
    singles: Integers,
    midpoints: Array,
    ends: Integers,
    rates: Array,
    weights: Array,
    index: Array,
    index_age: float,
    in_step: bool,
) -> Lines:
    """Up to 89, each age has its own level and pace. The first row is the last fitted one."""
    priors = (STILL_AGE - midpoints) / (STILL_AGE - index_age)
    # The last fitted group is among them to give even a lone older group a slope.
    found = {
        row: line
        for row, prior in enumerate(priors)
        if (line := _follow(index, rates[row], weights[row], prior, in_step))
    }
    if len(found) < 2:
        return Lines(np.empty(0), np.empty(0))
    known = list(found)
    singles = singles[singles <= ends[known[-1]]]
    return Lines(*(_extend(singles, midpoints[known], values) for values in np.array(list(found.values())).T))


def _follow(index: Array, rates: Array, weights: Array, prior: float, in_step: bool) -> tuple[float, float] | None:
    """One age's level, from its recent years, and its pace, from them all. Older ages improve more slowly."""
    recent = np.flatnonzero(weights > 0)[-RECENT_YEARS:]
    if not (weights[-STALE_YEARS:] > 0).any() or not rates[recent].any():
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
