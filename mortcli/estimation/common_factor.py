"""Li & Lee's coherent model: Lee-Carter on pooled data, then on each population with that as an offset."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.data.surface import Surface
from mortcli.estimation.fit import CommonFactor, Fit
from mortcli.models.parameters import Parameters


def pool(surfaces: Sequence[Surface]) -> Surface:
    """Add up populations of the same ages, over every year that any of them has.

    Where only some are present, their rates are rescaled by how that subset compared with the whole in the
    years when all were. Otherwise a population's arrival would look like a change in mortality.
    """
    years = np.arange(min(s.years[0] for s in surfaces), max(s.years[-1] for s in surfaces) + 1)
    weights = np.array([_widen(s.weights, s.years, years) for s in surfaces])
    present = weights > 0
    rates = np.where(present, [_widen(s.rates, s.years, years) for s in surfaces], 0.0)
    counted = all(s.exposures is not None for s in surfaces)
    sizes = np.array([_widen(s.counts()[1], s.years, years) for s in surfaces]) if counted else present * 1.0

    with np.errstate(invalid="ignore", divide="ignore"):
        shared = present.all(axis=0)
        usual_sizes, usual_deaths = ((grid * shared).sum(axis=2, keepdims=True) for grid in (sizes, sizes * rates))
        subset = (usual_deaths * present).sum(axis=0) / (usual_sizes * present).sum(axis=0)
        relative = subset / (usual_deaths.sum(axis=0) / usual_sizes.sum(axis=0))
        exposures = sizes.sum(axis=0) * np.where((relative > 0) & ~shared, relative, 1.0)
        deaths = (sizes * rates).sum(axis=0)
        pooled_rates = deaths / exposures
    return replace(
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


def _widen(grid: Array, own_years: Integers, years: Integers) -> Array:
    return np.pad(grid, ((0, 0), (own_years[0] - years[0], years[-1] - own_years[-1])))


def common_factor(pooled: Fit) -> CommonFactor:
    # The pooled a is not counted: each population has its own.
    return CommonFactor(pooled.surface.years, pooled.parameters, int(pooled.n_params) - len(pooled.surface.ages))


def common_offset(common: CommonFactor, surface: Surface) -> Array:
    return common.parameters.b.T @ np.nan_to_num(_common_index(common, surface))


def _common_index(common: CommonFactor, surface: Surface) -> Array:
    return common.parameters.k[:, surface.years - common.years[0]]


def with_common_factor(own: Fit, common: CommonFactor) -> Fit:
    """Put the common term in front of a population's own."""
    b = np.vstack([common.parameters.b, own.parameters.b])
    k = np.vstack([_common_index(common, own.surface), own.parameters.k])
    parameters = Parameters.without_cohorts(own.parameters.a, b, k)
    return replace(own, parameters=parameters, n_params=own.n_params + common.n_params, common=common)


def own_terms(fit: Fit) -> Parameters:
    """A fit's parameters without any common term."""
    if fit.common is None:
        return fit.parameters
    return replace(fit.parameters, b=fit.parameters.b[1:], k=fit.parameters.k[1:])
