"""Adding up populations whose years differ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortcli.arrays import Array, Integers, Mask
from mortcli.data.surface import Surface

_LEAST_SHARED_YEARS = 10
_LINK_YEARS = 2.0  # how fast a shared year's say in the link fades with its distance


@dataclass(frozen=True)
class Pool:
    surface: Surface
    complete: Mask  # the years that every member has


def pool(surfaces: Sequence[Surface]) -> Pool:
    """Add up populations of the same ages, over every year that any of them has.

    Where only some are present, their rates are rescaled by how that subset compared with the whole in the
    nearest years when all were. Otherwise a population's arrival would look like a change in mortality.
    """
    surfaces = _long_enough(surfaces)
    years = np.arange(min(s.years[0] for s in surfaces), max(s.years[-1] for s in surfaces) + 1)
    weights = np.array([_widen(s.weights, s.years, years) for s in surfaces])
    present = weights > 0
    rates = np.where(present, [_widen(s.rates, s.years, years) for s in surfaces], 0.0)
    counted = all(s.exposures is not None for s in surfaces)
    sizes = np.array([_widen(s.counts()[1], s.years, years) for s in surfaces]) if counted else present * 1.0
    with np.errstate(invalid="ignore", divide="ignore"):
        shared = present.all(axis=0)
        nearness = np.exp(-np.abs(years - years[:, None]) / _LINK_YEARS)
        usual_sizes, usual_deaths = ((grid * shared) @ nearness for grid in (sizes, sizes * rates))
        subset = (usual_deaths * present).sum(axis=0) / (usual_sizes * present).sum(axis=0)
        relative = subset / (usual_deaths.sum(axis=0) / usual_sizes.sum(axis=0))
        exposures = sizes.sum(axis=0) * np.where((relative > 0) & ~shared, relative, 1.0)
        deaths = (sizes * rates).sum(axis=0)
        pooled_rates = deaths / exposures
    pooled = replace(
        surfaces[0],
        population="pooled",
        sex="total",
        years=years,
        rates=pooled_rates,
        weights=weights.max(axis=0),
        filled=np.zeros(deaths.shape, dtype=bool),
        deaths=deaths if counted else None,
        exposures=exposures if counted else None,
    )
    return Pool(pooled, np.asarray(present.any(axis=1).all(axis=0)))


def _long_enough(surfaces: Sequence[Surface]) -> list[Surface]:
    """Drop the series that would leave too few years to all, as a newcomer does at a backtest's first origins."""
    years = [set(surface.years[surface.weighted_years].tolist()) for surface in surfaces]
    shared = max(years, key=len)
    kept: list[int] = []
    needed = min(_LEAST_SHARED_YEARS, len(shared) / 2)
    for at in sorted(range(len(years)), key=lambda at: -len(years[at])):
        if len(shared & years[at]) >= needed:
            shared, kept = shared & years[at], [*kept, at]
    return [surfaces[at] for at in sorted(kept)]


def _widen(grid: Array, own_years: Integers, years: Integers) -> Array:
    return np.pad(grid, ((0, 0), (own_years[0] - years[0], years[-1] - own_years[-1])))
