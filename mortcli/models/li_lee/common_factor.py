"""Li and Lee's common factor: fitting it to pooled data, and adding it to each population's own fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mortcli.arrays import Array, Integers, interpolate_gaps, reindex
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.errors import FitError
from mortcli.models.li_lee.pooling import Pool
from mortcli.models.terms.estimate import Estimate
from mortcli.solvers.losses import make_loss
from mortcli.solvers.method import Method
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import weigh_cells
from mortcli.wording import spans


@dataclass(frozen=True)
class CommonFactor:
    """The Lee-Carter fit to pooled data. It is the first period term of each population's own fit."""

    years: Integers
    parameters: Parameters
    n_params: int
    trend: Array  # k as the whole pool has it: NaN in a year that some members lack


def fit_common_factor(
    pooled: Pool, method: Method, fit: Callable[[Surface], Estimate]
) -> tuple[CommonFactor, Estimate]:
    """The factor and its fit. Only years that all members have shape it; k is then found for the others."""
    whole = weigh_cells(pooled.surface, method)
    core = fit(replace(whole, weights=whole.weights * pooled.complete))
    trend = core.parameters.k
    partial = whole.weighted_years & np.isnan(core.parameters.k[0])
    k = np.where(partial, _best_index(whole, method, core.parameters), trend) if partial.any() else trend
    # The pooled a is not counted: each population has its own.
    n_params = int(core.n_params + partial.sum()) - len(whole.ages)
    return CommonFactor(whole.years, replace(core.parameters, k=k), n_params, trend), core


def _best_index(surface: Surface, method: Method, parameters: Parameters) -> Array:
    """Each year's k, by Newton's method with the age parameters held."""
    loss = make_loss(surface, method)
    k = interpolate_gaps(parameters.k)
    b = parameters.b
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


def with_common_factor(own: Estimate, common: CommonFactor) -> Estimate:
    """Put the common term in front of a population's own."""
    b = np.vstack([common.parameters.b, own.parameters.b])
    k = np.vstack([_common_index(common, own.surface), own.parameters.k])
    parameters = Parameters.without_cohorts(own.parameters.a, b, k)
    warnings = (*own.warnings, *_partial_years(common))
    return replace(own, parameters=parameters, n_params=own.n_params + common.n_params, warnings=warnings)


def with_common_warnings(fit: Estimate, pooled: Estimate) -> Estimate:
    """Pass the common factor's warnings, and any failure to converge, to a fit that stands on it."""
    warnings = fit.warnings + tuple(one.about("In the common factor") for one in pooled.warnings)
    return replace(fit, convergence_failure=pooled.convergence_failure or fit.convergence_failure, warnings=warnings)


def _partial_years(common: CommonFactor) -> list[Diagnostic]:
    complete = np.isfinite(common.trend[0])
    if not len(partial := common.years[np.isfinite(common.parameters.k[0]) & ~complete]):
        return []
    return [
        Diagnostic.warning(
            "partial-pool",
            f"Only some of the pool has {spans(partial)}, so the common trend comes from "
            f"{spans(common.years[complete])}. Each series is forecast from its own last year.",
        )
    ]


def with_next_year(common: CommonFactor, surface: Surface, value: float) -> CommonFactor:
    """The factor with `value` as its index in the year after `surface`.

    Every other member is taken to gain a year with the same change.
    """
    years = np.arange(common.years[0], surface.years[-1] + 2)
    k, trend = (reindex(index, common.years, years[:-1]) for index in (common.parameters.k, common.trend))
    k = np.append(k, [[value]], axis=1)
    trend = np.append(trend, [[np.nan]], axis=1)
    own, shared = (np.flatnonzero(np.isfinite(index[0]))[-1] for index in (k[:, :-1], trend))
    trend[0, shared - own - 1] = trend[0, shared] + value - k[0, own]
    return CommonFactor(years, replace(common.parameters, k=k), common.n_params, trend)
