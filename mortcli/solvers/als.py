"""Alternating least squares: Algorithms 1 and 2 of Guo & Li, for a complete, unweighted surface."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.lapack import dsyevr

from mortcli.arrays import Array
from mortcli.solvers.parameters import Parameters, cell_cohorts, cohort_sums
from mortcli.solvers.problem import Problem
from mortcli.solvers.sweeps import Sweep

_MOST_IMPUTATIONS = 10_000


def als_sweeps(problem: Problem, start: Parameters, tolerance: float) -> Iterator[Sweep]:
    """Yield the sweeps of Algorithm 1, without end. No sweep raises the sum of squares."""
    target = problem.loss.target
    cohorts = cell_cohorts(*target.shape)
    cells = cohort_sums(np.ones_like(target))
    centred = np.arange(len(cells)) - (len(cells) - 1) / 2
    b, c, g = start.b[0], start.c, np.zeros_like(start.g)
    cohort_term = np.zeros_like(target)
    while True:
        rest = target - cohort_term
        a = rest.mean(axis=1)
        rest -= a[:, None]
        b, k = _leading_pair(rest) if problem.free_b else (b, b @ rest / (b @ b))
        rest += cohort_term - np.outer(b, k)
        if problem.free_c:
            loading, index = _iterative_svd(rest, np.outer(c, g) if g.any() else None, tolerance)
            c, g = loading[None], index[None]
        elif len(c):
            means = cohort_sums(rest) / cells  # equation 5.7
            if problem.zero_moments > 1:  # equations 5.13 and 5.14
                means -= centred / cells * (centred @ means) / (centred**2 @ (1 / cells))
            g = means[None] / c[0, 0]
        if len(c):
            shift = g.mean()  # equation 4.6
            g, a = g - shift, a + c[0] * shift
            rest -= c.T * shift
            cohort_term = c.T * g[0, cohorts]
        rest -= cohort_term
        yield Sweep(float(np.vdot(rest, rest)), a, b, k, c, g)


def _leading_pair(matrix: Array) -> tuple[Array, Array]:
    """A first-order SVD. The top eigenvector of the small Gram matrix costs a fraction of the full one."""
    size = len(matrix)
    left = dsyevr(matrix @ matrix.T, range="I", il=size, iu=size, overwrite_a=True)[1][:, 0]
    return left, left @ matrix


def _iterative_svd(residuals: Array, imputed: Array | None, tolerance: float) -> tuple[Array, Array]:
    """Algorithm 2: principal components of the age-by-cohort matrix, whose corners are missing.

    The corners start at the row means. In later sweeps they start at the last fit instead, which is faster
    and is what guarantees a descent when the loop stops at a finite tolerance.
    """
    n_ages, n_years = residuals.shape
    observed = (cell_cohorts(n_ages, n_years) + (n_ages + n_years - 1) * np.arange(n_ages)[:, None]).ravel()
    values = residuals.ravel()
    matrix = np.outer(residuals.mean(axis=1), np.ones(n_ages + n_years - 1)) if imputed is None else imputed
    previous = np.inf
    for _ in range(_MOST_IMPUTATIONS):
        matrix.ravel()[observed] = values
        c, g = _leading_pair(matrix)
        matrix = np.outer(c, g)
        errors = values - matrix.ravel()[observed]
        objective = errors @ errors
        if previous - objective <= tolerance * objective:
            break
        previous = objective
    return c, g
