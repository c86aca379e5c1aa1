"""Li & Lee's coherent model: Lee-Carter on pooled data, then on each population with that as an offset."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortcli.arrays import Array, Integers, Mask, interpolate_gaps, reindex
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.estimation.fit import CommonFactor, Fit
from mortcli.solvers.losses import make_loss
from mortcli.solvers.method import Method
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import weigh_cells
from mortcli.wording import spans

_LEAST_SHARED_YEARS = 10
_LINK_YEARS = 2.0  # how fast a shared year's say in the link fades with its distance


@dataclass(frozen=True)
class Pool:
    surface: Surface
    complete: Mask  # the years that every member has


def pool_name(surface: Surface, pooling: str) -> tuple[str, ...]:
    """What the series of one pool have in common."""
    return {"all": (), "sexes": (surface.population,), "populations": (surface.sex,)}[pooling]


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
        shared, nearness = present.all(axis=0), np.exp(-np.abs(years - years[:, None]) / _LINK_YEARS)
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
    """Without those that would leave too few years to all, as a newcomer does at a backtest's first origins."""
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


def fit_common_factor(pooled: Pool, method: Method, fit: Callable[[Surface], Fit]) -> tuple[CommonFactor, Fit]:
    """The factor and its fit. Only years that all members have shape it; the others are then placed on it."""
    whole = weigh_cells(pooled.surface, method)
    core = fit(replace(whole, weights=whole.weights * pooled.complete))
    trend, partial = core.parameters.k, whole.weighted_years & np.isnan(core.parameters.k[0])
    k = np.where(partial, _best_index(whole, method, core.parameters), trend) if partial.any() else trend
    # The pooled a is not counted: each population has its own.
    n_params = int(core.n_params + partial.sum()) - len(whole.ages)
    return CommonFactor(whole.years, replace(core.parameters, k=k), n_params, trend), core


def _best_index(surface: Surface, method: Method, parameters: Parameters) -> Array:
    """Each year's k, by Newton's method with the age parameters held."""
    loss, k, b = make_loss(surface, method), interpolate_gaps(parameters.k), parameters.b
    for _ in range(100):
        _, score, weight = loss(parameters.a[:, None] + b.T @ k)
        step = b @ score / (b**2 @ weight + 1e-300)
        reach = np.abs(step) * np.abs(b).max()
        k = k + step / np.maximum(reach, 1.0)
        if reach.max() < 1e-10:
            break
    return k


def common_offset(common: CommonFactor, surface: Surface) -> Array:
    return common.parameters.b.T @ np.nan_to_num(_common_index(common, surface))


def _common_index(common: CommonFactor, surface: Surface) -> Array:
    index = reindex(common.parameters.k, common.years, surface.years)
    if len(apart := surface.years[surface.weighted_years & np.isnan(index[0])]):
        raise FitError(
            f"It shares too few years with the rest of its pool, which lacks {spans(apart)}. Choose data.years that "
            "all have, or another pool."
        )
    return index


def with_common_factor(own: Fit, common: CommonFactor) -> Fit:
    """Put the common term in front of a population's own."""
    b = np.vstack([common.parameters.b, own.parameters.b])
    k = np.vstack([_common_index(common, own.surface), own.parameters.k])
    parameters = Parameters.without_cohorts(own.parameters.a, b, k)
    notes = (*own.notes, *_partial_years(common))
    return replace(own, parameters=parameters, n_params=own.n_params + common.n_params, common=common, notes=notes)


def _partial_years(common: CommonFactor) -> list[str]:
    complete = np.isfinite(common.trend[0])
    if not len(partial := common.years[np.isfinite(common.parameters.k[0]) & ~complete]):
        return []
    return [
        f"Only some of the pool has {spans(partial)}, so the common trend comes from {spans(common.years[complete])}. "
        "Each series is forecast from its own last year."
    ]


def with_next_year(common: CommonFactor, surface: Surface, value: float) -> CommonFactor:
    """As if the year after `surface` had that index, and every other member gained a year with the same change."""
    years = np.arange(common.years[0], surface.years[-1] + 2)
    k, trend = (reindex(index, common.years, years[:-1]) for index in (common.parameters.k, common.trend))
    k, trend = np.append(k, [[value]], axis=1), np.append(trend, [[np.nan]], axis=1)
    own, shared = (np.flatnonzero(np.isfinite(index[0]))[-1] for index in (k[:, :-1], trend))
    trend[0, shared - own - 1] = trend[0, shared] + value - k[0, own]
    return CommonFactor(years, replace(common.parameters, k=k), common.n_params, trend)
