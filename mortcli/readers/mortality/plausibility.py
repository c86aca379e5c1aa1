"""Whether rates look like human mortality. Shifted ages, wrong units and misread separators do not."""

from collections.abc import Sequence

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.data.surface import Surface
from mortcli.readers.mortality.grids import Grid
from mortcli.wording import counted

# Wide enough for every national population since 1750, and for insured lives.
_AGES = (0, 1, 10, 20, 40, 60, 80, 95)
_LOWEST = (3e-4, 2e-5, 1e-5, 4e-5, 1.5e-4, 1e-3, 0.012, 0.07)
_HIGHEST = (0.5, 0.15, 0.03, 0.04, 0.04, 0.09, 0.3, 0.8)
_SLOPES = (0.035, 0.19)  # of ln m, for each year of age from 50 to 90
_JUMP = 30  # wars have made the rate of one age rise by less than this in a year
_ENOUGH_DEATHS = 30
UNITS = (100, 1000, 10_000, 100_000)


def _bounds(ages: Integers) -> tuple[Array, Array]:
    return np.interp(ages, _AGES, np.log(_LOWEST)), np.interp(ages, _AGES, np.log(_HIGHEST))


def likeliest_unit(grid: Grid, units: Sequence[float]) -> float:
    known = grid.values > 0
    if not known.any():
        return 1
    usual = np.broadcast_to(np.mean(_bounds(grid.axis.ages), axis=0)[:, None], known.shape)
    excess = np.median(np.log(grid.values[known]) - usual[known])
    return min(units, key=lambda per: abs(excess - np.log(per)))


def implausible(whole: Surface, chosen: Surface) -> list[str]:
    """Warnings. `chosen` is the part of `whole` that is fitted; the other ages show a shift best."""
    ages, log_rates = _profile(whole)
    fitted = (ages >= chosen.ages[0]) & (ages <= chosen.last_age)
    shape = _level(whole, ages[fitted], log_rates[fitted]) or _slope(ages, log_rates) or _shift(ages, log_rates)
    return [f"{whole.name}: {problem}" for problem in (shape, _jumps(chosen)) if problem]


def _profile(surface: Surface) -> tuple[Integers, Array]:
    """ln m over all years, at the middle of each age group that has enough deaths to tell."""
    known = np.isfinite(surface.rates)
    weights = np.where(known, 1.0 if surface.exposures is None else surface.exposures, 0)
    totals = (np.where(known, surface.rates, 0) * weights).sum(axis=1)
    middles = surface.ages + (surface.widths - 1) // 2
    kept = (totals > 0 if surface.exposures is None else totals >= _ENOUGH_DEATHS) & (middles <= _AGES[-1])
    kept[-1] &= not surface.open_ended
    return middles[kept], np.log(totals[kept] / weights.sum(axis=1)[kept])


def _level(surface: Surface, ages: Integers, log_rates: Array) -> str:
    lowest, highest = _bounds(ages)
    excess = log_rates - np.clip(log_rates, lowest, highest)
    decades = [np.flatnonzero(ages // 10 == decade) for decade in np.unique(ages // 10)]
    middles = [rows[np.argsort(excess[rows])[len(rows) // 2]] for rows in decades]
    if not middles or not excess[at := max(middles, key=lambda row: abs(excess[row]))]:
        return ""
    cause = (
        "the rates' unit (data.per)"
        if surface.exposures is None
        else "that deaths and exposures are for the same population, and in the same units (data.decimal)"
    )
    return (
        f"the death rate around age {ages[at]} is {np.exp(log_rates[at]):.2g}, where {np.exp(lowest[at]):.1g} to "
        f"{np.exp(highest[at]):.1g} is usual. Check {cause}, and which column holds the ages (data.columns)."
    )


def _slope(ages: Integers, log_rates: Array) -> str:
    old = (ages >= 50) & (ages <= 90)
    if old.sum() < 3 or np.ptp(ages[old]) < 9:
        return ""
    slope = np.polyfit(ages[old], log_rates[old], 1)[0]
    if _SLOPES[0] < slope < _SLOPES[1]:
        return ""
    return (
        f"death rates change by {np.expm1(slope):+.0%} for each year of age from {ages[old][0]} to {ages[old][-1]}, "
        "where a rise of about 10% is usual. Check that the values are deaths or rates, and which column is the age."
    )


def _shift(ages: Integers, log_rates: Array) -> str:
    """Mortality falls much further after the first year of life than after the second."""
    if ages[:3].tolist() != [1, 2, 3] or log_rates[0] - log_rates[1] < np.log(3.5):
        return ""
    return "the rate at age 1 looks like an infant's. Check that the ages are not row numbers (data.columns)."


def _jumps(surface: Surface) -> str:
    rates = np.where((surface.weights > 0) & (surface.ages <= _AGES[-1])[:, None], surface.rates, np.nan).ravel()
    cells = np.arange(rates.size).reshape(surface.rates.shape)
    # Infancy and an open group rightly differ from the next age.
    inner = cells[surface.ages > 1][: -1 if surface.open_ended else None]
    pairs = np.hstack([[cells[:, :-1].ravel(), cells[:, 1:].ravel()], [inner[:-1].ravel(), inner[1:].ravel()]])
    low, high = np.where(rates[pairs[0]] < rates[pairs[1]], pairs, pairs[::-1])
    if surface.exposures is None:
        sure = rates[low] > 0
    else:
        sure = rates[high] * surface.exposures.ravel()[pairs].min(axis=0) >= _ENOUGH_DEATHS
    if not (apart := sure & (rates[high] > _JUMP * rates[low])).any():
        return ""
    # The cell at fault is the one that differs from most of its neighbours.
    worst = np.bincount(np.append(low[apart], high[apart])).argmax()
    age, year = np.unravel_index(worst, surface.rates.shape)
    return (
        f"the rate at age {surface.ages[age]} in {surface.years[year]}, {rates[worst]:.2g}, is over {_JUMP} times off "
        f"a neighbour's ({counted(int(apart.sum()), 'such pair')} in all). Check for a misplaced decimal mark "
        "(data.decimal), a change of unit, or a 0 that stands for a missing value."
    )
