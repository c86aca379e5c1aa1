"""The default solver, for every model and loss.

It minimises loss + prior by variable projection (Golub and Pereyra): a damped second-order step in the
indices, then a regression for each age. Gauss-Newton is the better guide far from an optimum and the
exact Hessian near one, so it changes from the first to the second as the gains shrink.
"""

from collections.abc import Callable

import numpy as np

from mortcli.estimation.problem import Problem, Solution
from mortcli.estimation.reduced_system import Equations, Point, ReducedSystem, Step
from mortcli.models.parameters import Parameters

MAX_ITERATIONS = 500
UNIDENTIFIED = "the data do not identify every parameter"
_UNDAMPED = 1e-13
_FIRST_DAMPING = 1e-6
_MOST_DAMPING = 1e6
_NEAR = 1e-3  # the relative gain below which the exact Hessian takes over
_SINGULAR = 1e-10  # a relative pivot this small is rounding error, not information
_ROUNDING = 2e-15  # of the objective, per unit of total weight

# Sees each accepted point, and may name a reason to give up.
Watch = Callable[[Parameters, Point], str]


def solve(
    problem: Problem,
    start: Parameters,
    tolerance: float = 1e-8,
    max_iterations: int | None = None,
    *,
    warm: bool = False,
    watch: Watch | None = None,
) -> Solution:
    """Converged means that an undamped step promises less than `tolerance` times the objective.

    A `warm` start is trusted to be near the optimum. A cold one supplies only the indices and the held
    loadings.
    """
    system = ReducedSystem(problem, len(start.k), len(start.g))
    bilinear = problem.free_b or problem.free_c
    noise = _ROUNDING * float(problem.loss.precision.sum())
    limit = max_iterations or MAX_ITERATIONS
    with np.errstate(all="ignore"):
        point = _first_point(system, start, warm)
        damping, near = _UNDAMPED, warm
        for iteration in range(1, limit + 1):
            enough = tolerance * point.objective + noise
            equations, step = _propose(system, point, damping, exact=near and bilinear)
            if step is not None and step.gain <= enough:
                full = step if damping == _UNDAMPED else equations.step(_UNDAMPED)
                if full is not None and full.gain <= enough:
                    last = _advance(system, point, full)
                    point = last if last.objective <= point.objective + noise else point
                    trouble = UNIDENTIFIED if full.least_pivot < _SINGULAR else ""
                    return Solution(system.unpack(point), point.objective, iteration, trouble)

            better, damping = _descend(system, point, equations, step, damping)
            if better is None:
                return Solution(system.unpack(point), point.objective, iteration, "no step improves the fit")
            near = point.objective - better.objective < _NEAR * better.objective or (
                warm and damping == _UNDAMPED
            )
            point = better
            if watch and (reason := watch(system.unpack(point), point)):
                return Solution(system.unpack(point), point.objective, iteration, reason)
    return Solution(system.unpack(point), point.objective, limit, f"stopped after {limit} iterations")


def _first_point(system: ReducedSystem, start: Parameters, warm: bool) -> Point:
    loss = system.problem.loss
    target = None if warm else loss.target * loss.precision
    return system.point(*system.pack(start), target, loss.precision)


def _propose(
    system: ReducedSystem, point: Point, damping: float, exact: bool
) -> tuple[Equations, Step | None]:
    equations = system.linearise(point, exact)
    step = equations.step(damping)
    if step is None and exact:
        return _propose(system, point, damping, exact=False)
    return equations, step


def _advance(system: ReducedSystem, point: Point, step: Step) -> Point:
    _, score, weight = point.fit
    return system.point(point.loadings, point.indices + step.change, weight * point.predictor + score, weight)


def _descend(
    system: ReducedSystem, point: Point, equations: Equations, step: Step | None, damping: float
) -> tuple[Point | None, float]:
    """Raise the damping until the objective falls; also return the damping to try next."""
    while damping < _MOST_DAMPING:
        if step is not None:
            trial = _advance(system, point, step)
            achieved = (point.objective - trial.objective) / max(step.gain, 1e-300)
            if trial.objective < point.objective:
                if achieved > 0.6:
                    damping = damping / 8 if damping > 1e-10 else _UNDAMPED
                elif achieved < 0.2:
                    damping = max(damping * 3, _FIRST_DAMPING)
                return trial, damping
        damping = max(damping * 8, _FIRST_DAMPING)
        step = equations.step(damping)
    return None, damping
