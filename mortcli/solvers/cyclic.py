"""The classical Poisson fit: one Newton step for one block of parameters at a time.

As in Renshaw & Haberman and section 3.2.4 of Kimondo, with the adjustment of Hunt & Villegas (equation 5.8
of Guo & Li) where the cohort index must have no trend.
"""

from collections.abc import Iterator

import numpy as np

from mortcli.arrays import Array
from mortcli.solvers.losses import Poisson
from mortcli.solvers.parameters import Parameters, cell_cohorts, cohort_sums
from mortcli.solvers.problem import Problem
from mortcli.solvers.sweeps import Sweep


def cyclic_sweeps(problem: Problem, start: Parameters, constant: float) -> Iterator[Sweep]:
    """Sweeps without end. The objective is minus the log-likelihood: half the deviance plus `constant`."""
    loss = problem.loss
    assert isinstance(loss, Poisson)
    deaths, exposures = loss.deaths, loss.exposures
    cohorts = cell_cohorts(*deaths.shape)
    a = start.a.copy()
    b = start.b[0].copy()
    k = start.k[0].copy()
    c = start.c.copy()
    g = start.g.copy()
    years, born = problem.free_years, problem.free_cohorts
    predictor = start.predictor()
    expected = exposures * np.exp(predictor)

    def move(change: Array) -> None:
        np.add(predictor, change, out=predictor)
        np.multiply(exposures, np.exp(predictor), out=expected)

    while True:
        step = np.log(deaths.sum(axis=1) / expected.sum(axis=1))
        a += step
        move(step[:, None])
        step = years * (b @ (deaths - expected)) / (b**2 @ expected + 1e-200)
        k += step
        move(np.outer(b, step))
        if problem.free_b:
            step = (deaths - expected) @ k / (expected @ k**2)
            b += step
            move(np.outer(step, k))
        if len(c):
            step = born * cohort_sums(c.T * (deaths - expected)) / (cohort_sums(c.T**2 * expected) + 1e-200)
            g[0] += step
            move(c.T * step[cohorts])
        if problem.free_c:
            by_cell = g[0, cohorts]
            step = ((deaths - expected) * by_cell).sum(axis=1) / (expected * by_cell**2).sum(axis=1)
            c[0] += step
            move(step[:, None] * by_cell)

        if len(c):
            shift = g[0, born].mean()
            g[0, born] -= shift
            a += c[0] * shift
        shift = k[years].mean()
        k[years] -= shift
        a += b * shift
        if problem.zero_moments > 1:
            _remove_cohort_trend(problem, a, b, k, c[0], g[0])
            move(a[:, None] + np.outer(b, k) + c.T * g[0, cohorts] - predictor)
        objective = constant + loss.saturated + expected.sum() - np.vdot(deaths, predictor)
        yield Sweep(float(objective), a, b, k, c, g)


def _remove_cohort_trend(problem: Problem, a: Array, b: Array, k: Array, c: Array, g: Array) -> None:
    """Hand the slope of g to the other terms, in place. Exact only if k is a straight line or b is like c."""
    born, years = np.flatnonzero(problem.free_cohorts), np.flatnonzero(problem.free_years)
    birth, time = born - born.mean(), years - years.mean()
    cohort_slope = birth @ g[born] / (birth @ birth)
    g[born] -= cohort_slope * birth
    a += c * cohort_slope * (years.mean() + np.arange(len(a))[::-1] - born.mean())
    if problem.free_b:
        b += c * cohort_slope * (time @ time) / (time @ k[years])
    else:
        k[years] += cohort_slope * time * c[0] / b[0]
