"""Warm refits: from an optimum already found, on its branch and under its constraints."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mortcli.arrays import Array, interpolate_gaps
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.models.terms.borrowing import borrowing, ties_of
from mortcli.models.terms.cold_fit import finish
from mortcli.models.terms.estimate import Estimate
from mortcli.solvers.batch import BatchSolver
from mortcli.solvers.hessian import Factor
from mortcli.solvers.losses import make_loss
from mortcli.solvers.newton import factorise_at, solve
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.pivot import solve_with_pivot
from mortcli.solvers.problem import Problem, Solution, estimable_cohorts, inner_cohorts, pose
from mortcli.solvers.search import EarlyStopping, detect_runaway, residual_prior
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

    def start_from(self, parameters: Parameters) -> None:
        self.start = parameters
        for stale in ("guide", "_batch"):
            vars(self).pop(stale, None)

    @cached_property
    def guide(self) -> Factor | None:
        return factorise_at(self.problem, self.start)

    @cached_property
    def _batch(self) -> BatchSolver | None:
        """The batch solver, where one can be used.

        A model that may run along its ridge takes watching, and has none.
        """
        method = self.fit.method
        wanders = method.model.has_ridge and method.options.cohort != "stable"
        return None if wanders or self.resolver or self._seeks_pivot else BatchSolver.at(self.problem, self.start)

    @property
    def _seeks_pivot(self) -> bool:
        return self.fit.method.model.pivoted and self.fit.method.options.pivot_age is None

    def refit(self, surface: Surface) -> Estimate:
        """Refit to one surface. Raises FitError unless it converges."""
        return self._finish(*self._posed(surface, False), None)

    def refit_each(self, surfaces: Sequence[Surface], own_priors: bool = False) -> list[Callable[[], Estimate]]:
        """As `refit`, with most of the work done together. `own_priors` scales any prior to each one's residuals."""
        posed = [self._posed(surface, own_priors) for surface in surfaces]
        heads: Sequence[Solution | None] = [None] * len(posed)
        if self._batch:
            heads = self._batch.solve([problem for _, problem in posed], self.fit.method.tolerance)
        return [partial(self._finish, *pair, head) for pair, head in zip(posed, heads, strict=True)]

    def _posed(self, surface: Surface, own_prior: bool) -> tuple[Surface, Problem]:
        method = self.fit.method
        if method.is_least_squares:
            surface = replace(surface, weights=surface.weights * (surface.rates > 0))
        problem = replace(self.problem, loss=make_loss(surface, method))
        return surface, residual_prior(problem, method, self.start) if own_prior else problem

    def _finish(self, surface: Surface, problem: Problem, head: Solution | None) -> Estimate:
        fit_under = partial(self._refit_terms, surface, problem, head)
        result = borrowing(surface, self.fit.method.model, fit_under, problem.ties)
        if not result.converged:
            raise FitError(result.convergence_failure)
        return result

    def _refit_terms(self, surface: Surface, posed: Problem, head: Solution | None, ties: Ties | None) -> Estimate:
        """One refit under `ties`. `head` is as far as a batch got with the problem as `posed`."""
        method, pivot, problem, start = self.fit.method, self.fit.pivot_age, posed, self.start
        if ties is not problem.ties:
            problem = replace(problem, ties=ties)
        if (surface.rates == 0).any():  # a cohort may have drawn no deaths, and is then held as any fit would hold it
            free = problem.free_cohorts & estimable_cohorts(surface, method)
            if (free != problem.free_cohorts).any():
                problem = replace(problem, free_cohorts=free)
                start = replace(start, g=start.g * free)
        if self.resolver:
            return self.resolver(surface, problem, start)
        if self._seeks_pivot:
            pivot, solution = solve_with_pivot(problem, method, surface.midpoints, near=pivot)
            return finish(surface, method, problem, solution, pivot)
        watched = method.model.has_ridge and not problem.prior
        if head and problem is posed and not (watched and detect_runaway(problem, head.parameters)):
            if head.converged:
                return finish(surface, method, problem, head, pivot)
            start = head.parameters
        guide = self.guide if problem is posed and start is self.start else None
        solution = solve(
            problem, start, method.tolerance, warm=True, watch=EarlyStopping(problem) if watched else None, guide=guide
        )
        return finish(surface, method, problem, solution, pivot)


def _centred_start(parameters: Parameters, problem: Problem, added: int) -> Parameters:
    def lengthened(index: Array) -> Array:
        return interpolate_gaps(np.pad(index, ((0, 0), (0, added)), constant_values=np.nan))

    a = parameters.a
    k = lengthened(parameters.k)
    g = lengthened(parameters.g)
    if problem.centre_k:
        k_level = k[:, problem.free_years].mean(axis=1, keepdims=True)
        g_level = g[:, problem.free_cohorts].mean(axis=1, keepdims=True)
        a = a + (parameters.b * k_level).sum(axis=0) + (parameters.c * g_level).sum(axis=0)
        k, g = k - k_level, g - g_level
    return replace(parameters, a=a, k=k, g=g * problem.free_cohorts)
