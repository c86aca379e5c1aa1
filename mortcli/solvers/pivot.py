"""M8's pivot age: the one parameter of that model that is not linear."""

from dataclasses import replace
from functools import partial

import numpy as np

from mortcli.arrays import Array
from mortcli.solvers.declaration import below_pivot
from mortcli.solvers.method import Method
from mortcli.solvers.newton import solve
from mortcli.solvers.problem import Problem, Solution
from mortcli.solvers.starts import cold_start

_SCAN = 12


def solve_with_pivot(
    problem: Problem, method: Method, ages: Array, near: float | None = None
) -> tuple[float, Solution]:
    """Use the given pivot, or minimise the profile objective over it, locally if `near` is given."""

    def fit_at(pivot: float) -> Solution:
        model = replace(method.model, cohort=(partial(below_pivot, pivot),))
        return solve(problem, cold_start(problem, model, ages), method.tolerance, method.max_iterations)

    if method.options.pivot_age is not None:
        return method.options.pivot_age, fit_at(method.options.pivot_age)

    from scipy.optimize import minimize_scalar

    # As an angle, the pivot passes smoothly through infinity, where M8 becomes M6.
    def pivot_at(angle: float) -> float:
        return float(ages.mean() + np.ptp(ages) * np.tan(angle))

    def profile(angle: float) -> float:
        return fit_at(pivot_at(angle)).objective

    spacing = np.pi / _SCAN
    if near is None:
        centre = min(((np.arange(_SCAN) + 0.3) * spacing).tolist(), key=profile)
    else:
        centre = np.arctan((near - ages.mean()) / np.ptp(ages))
    found = minimize_scalar(profile, bounds=(centre - spacing, centre + spacing), options={"xatol": 1e-6})
    pivot = pivot_at(found.x if found.fun <= profile(centre) else centre)
    return pivot, fit_at(pivot)
