"""Warm refits: from an optimum already found, on its branch and under its constraints."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mortcli.arrays import Array, interpolate_gaps
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.models.terms.borrowing import borrowing, ties_of
from mortcli.models.terms.cold_fit import finish
from mortcli.models.terms.estimate import Estimate
from mortcli.solvers.losses import make_loss
from mortcli.solvers.newton import factorise_at, solve
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.pivot import solve_with_pivot
from mortcli.solvers.problem import Problem, estimable_cohorts, inner_cohorts, pose
from mortcli.solvers.search import Lookout, residual_prior
from mortcli.solvers.ties import Ties

# Solves a posed problem from a start, for a family whose loss is not the method's own.
Resolver = Callable[[Surface, Problem, Parameters], Estimate]


class Refitter:
    """Refits one model to other deaths in the cells of `surface`, which may run on beyond the fit's years."""

    def __init__(self, fit: Estimate, surface: Surface, offset: Array | float, resolver: Resolver | None) -> None:
        self.fit, self.resolver = fit, resolver
        problem = pose(surface, fit.method, offset, ties_of(fit))
        added = len(surface.years) - len(fit.surface.years)
        unsupported = np.isfinite(fit.parameters.g).any(axis=0) & ~fit.parameters.estimated_cohorts
        unsupported &= inner_cohorts(fit.surface, fit.method.options.zero_cohorts)
        problem = replace(problem, free_cohorts=problem.free_cohorts & ~np.pad(unsupported, (0, added)))
        self.start = _centred_start(fit.parameters, problem, added)
        self.problem = residual_prior(problem, fit.method, self.start)
        self.guide = factorise_at(self.problem, self.start)

    def refit(self, surface: Surface) -> Estimate:
        """Raises FitError unless it converges."""
        fit = self.fit
        if fit.method.is_least_squares:
            surface = replace(surface, weights=surface.weights * (surface.rates > 0))
        result = borrowing(surface, fit.method.model, partial(self._refit_terms, surface), self.problem.ties)
        if not result.converged:
            raise FitError(result.trouble)
        return result

    def start_from(self, parameters: Parameters) -> None:
        self.start, self.guide = parameters, factorise_at(self.problem, parameters)

    def _refit_terms(self, surface: Surface, ties: Ties | None) -> Estimate:
        method, pivot = self.fit.method, self.fit.pivot_age
        problem, start, guide = replace(self.problem, loss=make_loss(surface, method)), self.start, self.guide
        if ties is not problem.ties:
            problem, guide = replace(problem, ties=ties), None
        if (surface.rates == 0).any():  # a cohort may have drawn no deaths, and is then held as any fit would hold it
            free = problem.free_cohorts & estimable_cohorts(surface, method)
            if (free != problem.free_cohorts).any():
                problem, start, guide = replace(problem, free_cohorts=free), replace(start, g=start.g * free), None
        if self.resolver:
            return self.resolver(surface, problem, start)
        if method.model.pivoted and method.options.pivot_age is None:
            pivot, solution = solve_with_pivot(problem, method, surface.midpoints, near=pivot)
        else:
            watch = Lookout(problem) if method.model.has_ridge and not problem.prior else None
            solution = solve(problem, start, method.tolerance, warm=True, watch=watch, guide=guide)
        return finish(surface, method, problem, solution, pivot)


def _centred_start(parameters: Parameters, problem: Problem, added: int) -> Parameters:
    def lengthened(index: Array) -> Array:
        return interpolate_gaps(np.pad(index, ((0, 0), (0, added)), constant_values=np.nan))

    a, k, g = parameters.a, lengthened(parameters.k), lengthened(parameters.g)
    if problem.centre_k:
        k_level = k[:, problem.free_years].mean(axis=1, keepdims=True)
        g_level = g[:, problem.free_cohorts].mean(axis=1, keepdims=True)
        a = a + (parameters.b * k_level).sum(axis=0) + (parameters.c * g_level).sum(axis=0)
        k, g = k - k_level, g - g_level
    return replace(parameters, a=a, k=k, g=g * problem.free_cohorts)
