"""Start values, made from the data or from another optimum."""

from dataclasses import replace

import numpy as np

from mortcli.arrays import Array, Mask, slope
from mortcli.solvers.declaration import Model, evaluate_loadings
from mortcli.solvers.parameters import Parameters, cell_cohorts, cohort_sums
from mortcli.solvers.problem import Problem

_SHORT = 0.3  # of the residuals


def cold_start(problem: Problem, model: Model, ages: Array, level: bool = False) -> Parameters:
    """Start values: period terms from the data less their age means, then cohort terms from what those leave.

    With `level`, the first free b starts equal at every age, which leaves more to the cohort term.
    """
    precision = problem.loss.precision
    rest = problem.loss.target - problem.offset
    a = _ratio((precision * rest).sum(axis=1), precision.sum(axis=1)) * model.intercept
    rest = rest - a[:, None]

    b = evaluate_loadings(model.period, ages)
    if model.has_free_period_loading:
        b, k = _leading_terms(rest, precision, len(b))
        if level:
            b[0], k[0] = 1.0, _ratio((precision * rest).sum(axis=0), precision.sum(axis=0))
    else:
        normal = (b * precision.T[:, None]) @ b.T
        normal += np.eye(len(b)) * (1e-9 * normal + 1e-200)
        k = np.linalg.solve(normal, (b @ (precision * rest)).T[:, :, None])[:, :, 0].T
    k = k * problem.free_years
    rest = rest - b.T @ k

    c = evaluate_loadings(model.cohort, ages)
    g = np.zeros((len(c), len(problem.free_cohorts)))
    for term in range(len(c)):
        c[term], g[term] = _cohort_term(c[term], term, rest, precision, problem.free_cohorts)
        rest = rest - c[term, :, None] * g[term, cell_cohorts(*rest.shape)]
    return Parameters(a, b, k, c, g)


def _cohort_term(loading: Array, term: int, rest: Array, precision: Array, free: Mask) -> tuple[Array, Array]:
    loading = loading * np.cos(np.pi * term * (np.arange(len(loading)) + 0.5) / len(loading))  # distinct for each term
    weighted = precision * loading[:, None]
    evidence = cohort_sums(weighted * loading[:, None])
    # Barely seen cohorts would otherwise start as spikes.
    return loading, _ratio(cohort_sums(weighted * rest), evidence + 0.05 * evidence.mean()) * free


def with_missing_terms(start: Parameters, problem: Problem, model: Model, ages: Array) -> Parameters:
    """Give the optimum of a special case the terms that it lacks, as a short step downhill: zero is a saddle."""
    b = start.b
    k = start.k
    c = start.c
    g = start.g * problem.free_cohorts
    _, score, weight = problem.loss(start.predictor() + problem.offset)
    rest = _SHORT * _ratio(score, weight)
    if missing := len(model.period) - len(k):
        loading, index = _leading_terms(rest, weight, missing)
        b = np.vstack([b, loading])
        k = np.vstack([k, index * problem.free_years])
    while len(g) < len(model.cohort):
        level = evaluate_loadings(model.cohort, ages)[-1]
        loading, index = _cohort_term(level, len(g), rest, weight, problem.free_cohorts)
        c, g = np.vstack([c, loading]), np.vstack([g, index])
    return Parameters(start.a, b, k, c, g)


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _leading_terms(centred: Array, precision: Array, count: int) -> tuple[Array, Array]:
    """The singular vectors, with each age scaled by its precision and missing cells at zero."""
    scale = np.sqrt(precision.mean(axis=1))[:, None]
    scaled = np.where(precision > 0, centred, 0.0) * scale
    vectors = np.linalg.eigh(scaled @ scaled.T)[1][:, ::-1][:, :count]
    return _ratio(vectors, scale).T, vectors.T @ scaled


def mean_slope(log_rates: Array, used: Array) -> float:
    """The yearly slope of the mean log rate. Ages are centred first, so that holes do not tilt it."""
    known = np.where(used > 0, log_rates, 0.0)
    present = (used > 0) * 1.0
    centred = (known - _ratio(known.sum(axis=1), present.sum(axis=1))[:, None]) * present
    per_year = present.sum(axis=0)
    return slope(np.where(per_year > 0, _ratio(centred.sum(axis=0), per_year), np.nan))


def with_share(parameters: Parameters, problem: Problem, share: float, trend: float) -> Parameters:
    """Move `share` of the overall `trend` from the first k to the first g."""
    k, g = parameters.k.copy(), parameters.g.copy()
    for index, loading, free, sign in (
        (k[0], parameters.b[0], problem.free_years, -1),
        (g[0], parameters.c[0], problem.free_cohorts, 1),
    ):
        times = np.flatnonzero(free)
        index[times] += sign * share * trend * (times - times.mean()) / loading.mean()
    return replace(parameters, k=k, g=g)
