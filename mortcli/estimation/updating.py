"""Extend a fit with new years while keeping its published indices (Mok, Tan, Zhang & Shi).

| Strategy  | Held                                                                     |
|-----------|--------------------------------------------------------------------------|
| invariant | every earlier k; also a, where c is free                                 |
| strict    | those, and each g seen in four cells or more; also b, unless c is free   |
"""

from dataclasses import replace
from functools import partial

import numpy as np

from mortcli.arrays import Array, Mask, interpolate_gaps, reindex
from mortcli.data.surface import Surface
from mortcli.estimation.borrowing import borrowing, ties_of
from mortcli.estimation.common_factor import Pool, common_offset, fit_common_factor, with_common_factor
from mortcli.estimation.fit import Fit, own_terms
from mortcli.estimation.fitting import fit_model
from mortcli.estimation.terms import finish, with_pooled_remarks
from mortcli.solvers.declaration import Kind
from mortcli.solvers.method import Method
from mortcli.solvers.newton import solve
from mortcli.solvers.parameters import cohort_sums
from mortcli.solvers.problem import pose, weigh_cells
from mortcli.solvers.search import Lookout, residual_prior, settle_prior
from mortcli.solvers.ties import Ties

WELL_SEEN = 4  # cells, before a cohort's g is trusted


def well_seen_cohorts(fit: Fit) -> Mask:
    return fit.estimated_cohorts & (cohort_sums((fit.surface.weights > 0) * 1.0) >= WELL_SEEN)


def can_hold_indices(method: Method) -> bool:
    """A spline's year effects are not indices: each one leans on the years that follow it."""
    return method.model.kind is not Kind.SPLINE


def extend(previous: Fit, surface: Surface, strategy: str, pooled: Pool | None = None) -> Fit:
    """Fit `surface`, which overlaps the years of `previous` and goes beyond them."""
    method = previous.method
    if strategy == "refit" or not can_hold_indices(method):
        return fit_model(surface, method, pooled)
    if method.model.kind is Kind.SATURATED:
        fresh = fit_model(surface, method)
        published = reindex(previous.parameters.k, previous.surface.years, surface.years)
        return _with_published(fresh, published)

    surface = weigh_cells(surface, method)
    if previous.common is None or pooled is None:
        return _extend_terms(previous, surface, strategy, 0.0)
    common = previous.common
    cells = np.ones(common.parameters.predictor().shape)
    earlier = replace(previous.surface, years=common.years, weights=cells, rates=cells, deaths=None, exposures=None)
    before = Fit(earlier, method, replace(common.parameters, k=common.trend), common.n_params)
    common, shared = fit_common_factor(pooled, method, lambda core: _extend_terms(before, core, strategy, 0.0))
    # The trend takes in a year once all members have it, but what this series published for that year stays.
    published = reindex(previous.parameters.k[:1], previous.surface.years, common.years)
    k = np.where(np.isnan(published), common.parameters.k, published)
    common = replace(common, parameters=replace(common.parameters, k=k))
    own = _extend_terms(previous, surface, strategy, common_offset(common, surface))
    return with_pooled_remarks(with_common_factor(own, common), shared)


def _extend_terms(previous: Fit, surface: Surface, strategy: str, offset: Array | float) -> Fit:
    fit_under = partial(_extend_under, previous, surface, strategy, offset)
    return borrowing(surface, previous.method.model, fit_under, ties_of(previous))


def _extend_under(previous: Fit, surface: Surface, strategy: str, offset: Array | float, ties: Ties | None) -> Fit:
    method, old, before = previous.method, own_terms(previous), previous.surface
    if ties and strategy == "strict" and not method.model.has_free_cohort_loading:  # b is held, so cannot be tied anew
        published_ties = ties_of(previous)
        ties = replace(ties, own_loadings=published_ties.own_loadings if published_ties else np.ones_like(ties.own_a))
    standard = pose(surface, method, offset, ties)
    published = reindex(old.k, before.years, surface.years)
    old_g = reindex(np.where(previous.estimated_cohorts, old.g, np.nan), before.birth_years, surface.birth_years)
    frozen = np.zeros(len(surface.birth_years), dtype=bool)
    if strategy == "strict" and len(old.g):
        frozen = np.isin(surface.birth_years, before.birth_years[well_seen_cohorts(previous)])
        frozen &= standard.free_cohorts

    free_a = standard.free_a and not standard.free_c
    problem = replace(
        standard,
        free_a=free_a,
        free_b=standard.free_b and (strategy == "invariant" or standard.free_c),
        free_years=standard.free_years & np.isnan(published[0]),
        free_cohorts=standard.free_cohorts & ~frozen,
        centre_k=False,
        zero_moments=int(free_a and len(old.g) > 0 and not frozen.any()),
        rescale_k=False,
        rescale_g=standard.free_c and not frozen.any(),
    )
    g = np.nan_to_num(interpolate_gaps(old_g)) * standard.free_cohorts
    start = replace(old, k=interpolate_gaps(published), g=g)
    problem = residual_prior(problem, method, start)

    if previous.trials:
        from mortcli.estimation.cox import refit_cox

        fit = refit_cox(previous, surface, problem, start)
    else:
        watch = Lookout(problem) if method.model.has_ridge else None
        solution = solve(problem, start, method.tolerance, method.max_iterations, warm=True, watch=watch)
        fit = finish(surface, method, *settle_prior(problem, method, solution), previous.pivot_age)
    # The papers count the standard model's parameters, however many are held.
    terms = len(old.k), len(old.g)
    held = standard.count_parameters(*terms) - problem.count_parameters(*terms)
    return _with_published(replace(fit, n_params=fit.n_params + held, strategy=strategy), published)


def _with_published(fit: Fit, published: Array) -> Fit:
    """A published k stays, even for a year that has since lost its weight."""
    parameters = fit.parameters
    return replace(fit, parameters=replace(parameters, k=np.where(np.isnan(published), parameters.k, published)))
