"""Extend a fit with new years while keeping its published indices (Mok, Tan, Zhang & Shi).

| Strategy  | Held                                                                     |
|-----------|--------------------------------------------------------------------------|
| invariant | every earlier k; also a, where c is free                                 |
| strict    | those, and each g seen in four cells or more; also b, unless c is free   |
"""

from dataclasses import replace
from functools import partial

import numpy as np

from mortcli.arrays import Array, interpolate_gaps, reindex
from mortcli.choices import UpdateStrategy
from mortcli.data.surface import Surface
from mortcli.models.terms.borrowing import borrowing, ties_of
from mortcli.models.terms.cold_fit import finish
from mortcli.models.terms.estimate import Estimate
from mortcli.models.terms.warm_refit import Resolver
from mortcli.solvers.newton import solve
from mortcli.solvers.problem import pose
from mortcli.solvers.search import EarlyStopping, residual_prior, settle_prior
from mortcli.solvers.ties import Ties


def extend_terms(
    previous: Estimate,
    surface: Surface,
    strategy: UpdateStrategy,
    offset: Array | float = 0.0,
    resolver: Resolver | None = None,
) -> Estimate:
    fit_under = partial(_extend_under, previous, surface, strategy, offset, resolver)
    return borrowing(surface, previous.method.model, fit_under, ties_of(previous))


def _extend_under(
    previous: Estimate,
    surface: Surface,
    strategy: UpdateStrategy,
    offset: Array | float,
    resolver: Resolver | None,
    ties: Ties | None,
) -> Estimate:
    method, old, before = previous.method, previous.parameters, previous.surface
    if ties and strategy == "strict" and not method.model.has_free_cohort_loading:  # b is held, so cannot be tied anew
        published_ties = ties_of(previous)
        ties = replace(ties, own_loadings=published_ties.own_loadings if published_ties else np.ones_like(ties.own_a))
    standard = pose(surface, method, offset, ties)
    published = reindex(old.k, before.years, surface.years)
    old_g = reindex(np.where(old.estimated_cohorts, old.g, np.nan), before.birth_years, surface.birth_years)
    frozen = np.zeros(len(surface.birth_years), dtype=bool)
    if strategy == "strict" and len(old.g):
        frozen = np.isin(surface.birth_years, before.birth_years[old.well_seen_cohorts(before.weights > 0)])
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

    if resolver:
        fit = resolver(surface, problem, start)
    else:
        watch = EarlyStopping(problem) if method.model.has_ridge else None
        solution = solve(problem, start, method.tolerance, method.max_iterations, warm=True, watch=watch)
        fit = finish(surface, method, *settle_prior(problem, method, solution), previous.pivot_age)
    # The papers count the standard model's parameters, however many are held.
    terms = len(old.k), len(old.g)
    held = standard.count_parameters(*terms) - problem.count_parameters(*terms)
    return replace(fit, n_params=fit.n_params + held, parameters=fit.parameters.with_published(published))
