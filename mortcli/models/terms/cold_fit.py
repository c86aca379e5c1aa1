"""Fitting a model that is a sum of terms: choose the solver, then tidy and explain its solution."""

from dataclasses import replace
from functools import partial

import numpy as np

from mortcli.age_advice import NARROW_AGES
from mortcli.arrays import Array, Mask
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.errors import FitError
from mortcli.models.terms.borrowing import borrowing, borrowing_warnings
from mortcli.models.terms.estimate import Estimate
from mortcli.models.terms.nesting import nested_optimum
from mortcli.solvers import search
from mortcli.solvers.als import als_sweeps
from mortcli.solvers.cyclic import cyclic_sweeps
from mortcli.solvers.likelihoods import poisson_loglik
from mortcli.solvers.method import Method
from mortcli.solvers.normalise import normalise
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.pivot import solve_with_pivot
from mortcli.solvers.problem import Problem, Solution, Stop, inner_cohorts, pose
from mortcli.solvers.starts import cold_start
from mortcli.solvers.sweeps import run_sweeps
from mortcli.solvers.ties import Ties
from mortcli.wording import spans


def fit_terms(surface: Surface, method: Method, offset: Array | float = 0.0) -> Estimate:
    return borrowing(surface, method.model, partial(_fit_under, surface, method, offset))


def _fit_under(surface: Surface, method: Method, offset: Array | float, ties: Ties | None) -> Estimate:
    problem, pivot = pose(surface, method, offset, ties), None
    warnings: tuple[Diagnostic, ...] = ()
    if method.model.pivoted:
        pivot, solution = solve_with_pivot(problem, method, surface.midpoints)
    elif method.options.solver == "newton":
        problem, solution, warnings = nested_optimum(surface, method, problem)
    else:
        solution = _run_reference_solver(surface, method, problem)
    fit = finish(surface, method, problem, solution, pivot)
    return replace(fit, warnings=fit.warnings + warnings)


def _run_reference_solver(surface: Surface, method: Method, problem: Problem) -> Solution:
    if problem.ties:
        thin = spans(surface.ages[problem.ties.tied])
        raise FitError(f"Ages {thin} have too few deaths for solver: {method.options.solver}. Use solver: newton.")
    start = cold_start(problem, method.model, surface.midpoints)
    if method.options.solver == "als":
        if not (surface.weights == 1).all():
            raise FitError("solver: als needs every cell to have deaths and full weight. Use solver: newton.")
        sweeps = als_sweeps(problem, start, method.tolerance)
    else:
        saturated = poisson_loglik(surface, surface.rates)
        sweeps = cyclic_sweeps(problem, start, -saturated)
    return run_sweeps(sweeps, method.tolerance, method.max_iterations)


def finish(
    surface: Surface, method: Method, problem: Problem, solution: Solution, pivot: float | None = None
) -> Estimate:
    parameters = normalise(solution.parameters, problem, surface)
    if method.options.adjust == "deaths":
        parameters = _match_yearly_deaths(surface, parameters, problem.free_years, problem.centre_k)
    n_params = problem.count_parameters(len(parameters.k), len(parameters.g))
    if method.model.pivoted and method.options.pivot_age is None:
        n_params += 1
    convergence_failure = "" if solution.converged else _explain(solution, surface, method)
    fit = Estimate(surface, method, parameters, n_params, solution.iterations, convergence_failure, pivot_age=pivot)
    return replace(fit, warnings=borrowing_warnings(surface, method.model, problem.ties) + _unsupported_cohorts(fit))


def _match_yearly_deaths(surface: Surface, parameters: Parameters, years: Mask, centre: bool) -> Parameters:
    """Lee and Carter's second stage: move k until each year's fitted deaths equal the observed."""
    deaths, exposures = (surface.weights * counts for counts in surface.counts())
    expected = (exposures * np.exp(parameters.predictor()))[:, years]
    b = parameters.b[0]
    wanted, shift = deaths.sum(axis=0)[years], np.zeros(years.sum())
    for _ in range(100):
        moved = expected * np.exp(np.outer(b, shift))
        shortfall = np.log(wanted / moved.sum(axis=0))
        if np.abs(shortfall).max(initial=0) < 1e-12:
            k = parameters.k.copy()
            k[0, years] += shift
            level = k[0, years].mean() if centre else 0.0
            k[0] -= level
            return replace(parameters, a=parameters.a + b * level, k=k)
        shift += shortfall * moved.sum(axis=0) / (b @ moved)
    unmatched = surface.years[years][~(np.abs(shortfall) < 1e-12)]
    raise FitError(f"No value of k matches the deaths of {spans(unmatched)}. Remove adjust: deaths.")


def _explain(solution: Solution, surface: Surface, method: Method) -> str:
    """The message for a solution that did not converge, with a remedy."""
    reason, parameters = solution.stop_phrase, solution.parameters
    if solution.stop is Stop.CORNER:
        born = surface.birth_years[search.spiked_cohort(parameters)]
        remedy = "Raise clip_cohorts" if method.options.cohort == "stable" else "Use cohort: stable"
        return f"With cohort: {method.options.cohort}, {reason} at birth year {born}. {remedy}."
    if solution.stop is Stop.RIDGE:
        return f"With cohort: {method.options.cohort}, {reason} from every start. Use cohort: stable."
    if solution.stop is Stop.UNIDENTIFIED:
        return f"Not converged: {reason}. Give more years weight, use data.fill, or choose a smaller model."
    remedies = ["raise max_iterations"] if solution.stop is Stop.ITERATION_LIMIT else []
    if method.model.has_ridge and method.options.cohort != "stable":
        remedies.append("use cohort: stable")
    elif method.model.has_free_period_loading:
        age = surface.ages[np.abs(parameters.b).max(axis=0).argmax()]
        remedies.append(f"{NARROW_AGES} (b is most extreme at age {age})")
    else:
        remedies.append(f"{NARROW_AGES} (some ages may have too few deaths)")
    return f"Not converged: {reason}. To mend it, {' or '.join(remedies)}."


def _unsupported_cohorts(fit: Estimate) -> tuple[Diagnostic, ...]:
    held = np.isfinite(fit.parameters.g).any(axis=0) & ~fit.parameters.estimated_cohorts
    born = fit.surface.birth_years[held & inner_cohorts(fit.surface, fit.method.options.zero_cohorts)]
    if not len(born):
        return ()
    return (
        Diagnostic.warning(
            "cohorts-fixed",
            f"Birth years {spans(born)} have too few deaths to support a cohort effect, so their g is fixed at "
            f"zero. To leave them out, raise clip_cohorts or {NARROW_AGES}.",
        ),
    )
