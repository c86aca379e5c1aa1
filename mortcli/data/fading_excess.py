"""The excess mortality that a run of shock years leaves behind, and that then fades.

It is measured from the data alone, so every model, and every series in a pool, is given the same one.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.data.surface import Surface

_TREND_YEARS = 20  # ordinary years before the shock, whose trend it is measured against
_LEVEL_YEARS = 2  # the last of those, from which that trend is carried on
_FEWEST_YEARS = 5
_AGE_WIDTH = 8.0  # years: the standard deviation of the kernel that smooths it
_USUAL_SIZE = 0.1  # in ln m. With few deaths, the measure is shrunk towards 0 under this prior


@dataclass(frozen=True)
class FadingExcess:
    """In year t, after a run of shock years that ends in T, ln m has its excess times 2^(-(t - T) / half_life)."""

    half_life: float
    by_last_year: dict[int, Array]  # each run's excess in ln m, by age

    def logs(self, years: Integers) -> Array:
        """What is left of it, by (age, year)."""
        return np.sum(
            [
                excess[:, None] * np.where(years > last, 0.5 ** (np.abs(years - last) / self.half_life), 0.0)
                for last, excess in self.by_last_year.items()
            ],
            axis=0,
        )

    def removed_from(self, surface: Surface) -> Surface:
        """The data without it. Any older ages are taken to have the excess of the oldest fitted one."""
        factors = np.exp(self.logs(surface.years))
        return replace(_divided(surface, factors), older=surface.older and _divided(surface.older, factors[-1:]))


def _divided(surface: Surface, factors: Array) -> Surface:
    # Deaths stay as they were counted, since they say how much chance there is in each rate.
    exposures = None if surface.exposures is None else surface.exposures * factors
    return replace(surface, rates=surface.rates / factors, exposures=exposures)


def measure_excess(surface: Surface, shock_years: Collection[int], half_life: float) -> FadingExcess | None:
    """The excess of the last year of each run of shock years, or None if nothing of any is left."""
    named = surface.weighted_among(list(shock_years)) if half_life else ()
    excess = FadingExcess(half_life, {})
    weighted = surface.years[surface.weighted_years].tolist()
    for run in (list(years) for is_named, years in groupby(weighted, lambda year: year in named) if is_named):
        earlier, share = excess.removed_from(surface) if excess.by_last_year else surface, 1.0
        for last in reversed(run):  # as far as a year does not count, the run ends before it
            if share and (logs := _excess_in(earlier, last, named)) is not None:
                excess = FadingExcess(half_life, excess.by_last_year | {last: share * logs})
            share *= 1 - surface.year_presence[last - surface.years[0]]
    return excess if excess.by_last_year else None


def without_shocks(surface: Surface, shock_years: Collection[int], half_life: float) -> Surface:
    """The data with no weight in the shock years, and with what is left of their excess taken out of later ones."""
    excess = measure_excess(surface, shock_years, half_life)
    return (excess.removed_from(surface) if excess else surface).without_years(list(shock_years))


def assumed_and_seen(excess: FadingExcess, surface: Surface, shock_years: Collection[int]) -> tuple[float, float]:
    """The excess in the last weighted year, as a share of deaths: that taken to be left, and that in the data."""
    year = int(surface.years[surface.weighted_years][-1])
    since = range(max(excess.by_last_year), year + 1)
    seen = _excess_in(surface, year, {*shock_years, *since})
    if seen is None or year == since[0]:
        return 0.0, 0.0
    sizes = np.nan_to_num(surface.rates if surface.deaths is None else surface.deaths)[:, year - surface.years[0]]
    assumed = excess.logs(np.array([year]))[:, 0]
    means = np.expm1(np.average([assumed, seen], axis=1, weights=sizes + 1e-9))
    return float(means[0]), float(means[1])


def _excess_in(surface: Surface, year: int, named: Collection[int]) -> Array | None:
    """ln(deaths / expected) by age, both smoothed over ages, against the log-linear trend of the years before."""
    column = year - int(surface.years[0])
    before = np.flatnonzero(surface.weighted_years & (surface.years < year) & ~np.isin(surface.years, list(named)))
    before = before[-_TREND_YEARS:]
    if len(before) < _FEWEST_YEARS:
        return None
    columns = np.append(before, column)
    used = ((surface.weights > 0) & ~surface.filled)[:, columns]
    rates = np.where(used, surface.rates[:, columns], 0.0)
    usual = rates[:, :-1].sum(axis=1, keepdims=True) / np.maximum(used[:, :-1].sum(axis=1, keepdims=True), 1)
    used &= usual > 0
    # Without exposures, ages count equally.
    sizes = 1 / np.maximum(usual, 1e-300) if surface.exposures is None else surface.exposures[:, columns]
    sizes = np.where(used, sizes, 0.0)
    kernel = _local_linear(surface.midpoints, (sizes * usual).sum(axis=1))
    deaths, expected = kernel @ (sizes * rates), kernel @ (sizes * usual)
    known = (deaths > 1e-6) & (expected > 0)
    logs = np.log(np.where(known, deaths, 1.0) / np.where(known, expected, 1.0))

    weights, times = known[:, :-1] * surface.year_presence[before], before - column
    recent = weights * (np.cumsum(known[:, -2::-1], axis=1)[:, ::-1] <= _LEVEL_YEARS)
    with np.errstate(divide="ignore", invalid="ignore"):
        centred = times - (weights @ times / weights.sum(axis=1))[:, None]
        slopes = (weights * centred * logs[:, :-1]).sum(axis=1) / (weights * centred**2).sum(axis=1)
        trend = (recent * (logs[:, :-1] - slopes[:, None] * times)).sum(axis=1) / recent.sum(axis=1)
        chance = (
            0.0
            if surface.exposures is None
            else (1 + 1 / _LEVEL_YEARS) * (kernel**2 @ (sizes * usual)[:, -1]) / expected[:, -1] ** 2
        )
        excess = (logs[:, -1] - trend) * _USUAL_SIZE**2 / (_USUAL_SIZE**2 + chance)
    return np.where(known[:, -1] & np.isfinite(excess), excess, 0.0) * surface.year_presence[column]


def smoothed_ratios(surface: Surface, fitted: Array) -> Array:
    """Actual over expected deaths by (age, year), both smoothed over ages, or 1 where there are none."""
    used = (surface.weights > 0) & (fitted > 0)
    expected = np.where(used, 1.0 if surface.exposures is None else surface.exposures * fitted, 0.0)
    kernel = _local_linear(surface.midpoints, expected.sum(axis=1))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (kernel @ np.where(used, expected * surface.rates / fitted, 0.0)) / (kernel @ expected)
    return np.where(np.isfinite(ratios) & (ratios > 0), ratios, 1.0)


def _local_linear(ages: Array, deaths: Array) -> Array:
    """A kernel that follows a slope in age. A plain one would lean towards the old, who have most of the deaths."""
    distances = ages - ages[:, None]
    kernel = np.exp(-((distances / _AGE_WIDTH) ** 2) / 2)
    weights = kernel * deaths / np.maximum(kernel @ deaths, 1e-300)[:, None]
    lean = (weights * distances).sum(axis=1, keepdims=True)
    spread = (weights * (distances - lean) ** 2).sum(axis=1, keepdims=True) + 1
    return np.asarray(kernel * (1 - lean * (distances - lean) / spread))
