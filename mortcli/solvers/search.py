"""Finding the best well-behaved optimum of a model with a bilinear and a cohort term.

Such a model has several optima, a ridge along which the trend runs away from k into g, and corners where
one barely seen cohort takes an absurd value. docs/methods.md describes them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortcli.arrays import Array, Mask, slope
from mortcli.data.surface import Surface
from mortcli.solvers.method import Method
from mortcli.solvers.newton import solve
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import Problem, Solution, Stop
from mortcli.solvers.reduced_system import Point
from mortcli.solvers.starts import cold_start, mean_slope, with_share

_SHARES = (0.0, 2.0, -1.0, 0.5)  # of the trend, started in g; both sides of the ridge are covered
_TURN = 12  # steps that the first start gets before the others have theirs
_RUNAWAY_SLOPE = 0.5  # in ln m a year, some thirty times any real trend
_SPIKE = 5.0  # in ln m between neighbouring cohorts: a factor of 150
_WILD_STEPS = 5  # a sound start can overshoot either bound for a few steps
_PATIENCE = 15  # a start is dropped if this many steps at its present pace would not catch the leader
_SAME_OPTIMUM = 1e-3  # squared distance between two fitted surfaces, relative to the objective
_MOST_CORNERS = 20


def find_optimum(
    surface: Surface, method: Method, problem: Problem, stable: Parameters | None
) -> tuple[Problem, Solution]:
    """The best optimum over several starts, and the problem that it solves.

    That can differ from the one posed in its prior and held cohorts.

    `stable` is the optimum under cohort: stable, from which the wider settings start.
    """
    if not method.model.has_ridge:
        start = cold_start(problem, method.model, surface.midpoints)
        return problem, solve(problem, start, method.tolerance, method.max_iterations)
    if method.options.cohort == "stable" or (method.options.cohort == "trendless" and not problem.free_c):
        return _stable(surface, method, problem)

    assert stable is not None
    if method.options.cohort == "trendless":
        starts = [stable, cold_start(problem, method.model, surface.midpoints, level=True)]
        return problem, _best_of(problem, starts, method.tolerance, method.max_iterations)
    trend = mean_slope(problem.loss.target, surface.weights)
    starts = [with_share(stable, problem, share, trend) for share in _SHARES]
    # Plain h1 has only the share to be in doubt about, and can have an optimum on each side of the ridge.
    count = 2 if not problem.free_c and len(stable.k) == 1 and not (surface.rates == 0).any() else len(starts)
    return problem, _best_of(problem, starts[:count], method.tolerance, method.max_iterations, starts[count:])


def _stable(surface: Surface, method: Method, problem: Problem) -> tuple[Problem, Solution]:
    for _ in range(_MOST_CORNERS):
        starts = [cold_start(problem, method.model, surface.midpoints)]
        # With c fixed, rival optima arise only where the data have no steady trend for k to follow.
        if problem.free_c or not _is_steady(starts[0].k[0], problem.free_years):
            starts.append(cold_start(problem, method.model, surface.midpoints, level=True))
        scaled = _scale_prior(problem, method, starts[0])
        best = _best_of(scaled, starts, method.tolerance, method.max_iterations)
        if best.stop is not Stop.CORNER or method.options.cohort != "stable":
            break
        # With no prior, a cohort with a death or two can meet the trend constraint all by itself.
        free = problem.free_cohorts.copy()
        free[spiked_cohort(best.parameters)] = False
        problem = replace(problem, free_cohorts=free)
    return settle_prior(scaled, method, best)


def _is_steady(index: Array, known: Mask) -> bool:
    with np.errstate(all="ignore"):
        return bool(abs(np.corrcoef(index[known], np.flatnonzero(known))[0, 1]) > 0.9)


def spiked_cohort(parameters: Parameters) -> int:
    return int(np.nanargmax(np.abs(parameters.g).max(axis=0)))


def residual_prior(problem: Problem, method: Method, parameters: Parameters) -> Problem:
    """Scale a least-squares problem's prior by the residual variance, since it has no likelihood scale."""
    if not (problem.prior and method.is_least_squares):
        return problem
    squares = 2 * problem.loss(np.nan_to_num(parameters.predictor()) + problem.offset).value
    spare = np.count_nonzero(problem.loss.precision) - problem.count_parameters(len(parameters.k), len(parameters.g))
    return replace(problem, prior=max(squares / spare, 1e-20) / method.options.cohort_sd**2)


def _scale_prior(problem: Problem, method: Method, start: Parameters) -> Problem:
    if not (problem.prior and method.is_least_squares):
        return problem
    rough = solve(residual_prior(problem, method, start), start, max_iterations=2)
    return residual_prior(problem, method, rough.parameters)


def settle_prior(problem: Problem, method: Method, solution: Solution) -> tuple[Problem, Solution]:
    """Refit until a least-squares prior agrees with the residual variance that it leads to."""
    for _ in range(30):
        rescaled = residual_prior(problem, method, solution.parameters)
        if not solution.converged or abs(rescaled.prior - problem.prior) <= 1e-6 * problem.prior:
            break
        problem = rescaled
        refit = solve(problem, solution.parameters, method.tolerance, method.max_iterations, warm=True)
        solution = replace(refit, iterations=solution.iterations + refit.iterations)
    return problem, solution


def _best_of(
    problem: Problem,
    starts: Sequence[Parameters],
    tolerance: float,
    max_iterations: int | None,
    reserves: Sequence[Parameters] = (),
) -> Solution:
    """The best solution from `starts`.

    The `reserves` are tried too, unless the first start soon converges. `iterations` counts the steps of every start.
    """
    tried: list[Solution] = []

    def leader() -> Solution | None:
        return min((one for one in tried if one.converged), key=lambda one: one.objective, default=None)

    def run(start: Parameters, turn: int | None = None, warm: bool = False) -> None:
        solution = solve(
            problem, start, tolerance, max_iterations, warm=warm, watch=EarlyStopping(problem, leader(), turn)
        )
        tried.append(solution if solution.stop is Stop.PAUSED else _checked_for_runaway(problem, solution))

    # A start that runs along the ridge takes long to give itself away, but is soon seen to trail a leader.
    run(starts[0], _TURN if reserves else None)
    for start in starts[1:]:
        run(start)
    for start in reserves if not tried[0].converged else ():
        run(start)
    if tried[0].stop is Stop.PAUSED:
        run(tried[0].parameters, warm=True)
    ended = (one for one in tried if one.stop is not Stop.PAUSED)
    chosen = leader() or min(ended, key=lambda solution: np.nan_to_num(solution.objective, nan=np.inf))
    return replace(chosen, iterations=sum(solution.iterations for solution in tried))


def challenge(problem: Problem, method: Method, start: Parameters, best: Solution) -> Solution:
    """Descend from `start` itself, loadings and all, for as long as that may beat the `best` so far."""
    watch = EarlyStopping(problem, best if best.converged else None)
    solution = solve(problem, start, method.tolerance, method.max_iterations, warm=True, watch=watch)
    return _checked_for_runaway(problem, solution)


def _checked_for_runaway(problem: Problem, solution: Solution) -> Solution:
    return replace(solution, stop=detect_runaway(problem, solution.parameters) or solution.stop)


def detect_runaway(problem: Problem, parameters: Parameters, slack: float = 1.0) -> Stop | None:
    """Stop.CORNER if a cohort effect has a spike, or Stop.RIDGE if its trend is absurd. A prior rules out both."""
    if problem.prior:
        return None
    for loading, index in zip(parameters.c, parameters.g, strict=True):
        effect = index[problem.free_cohorts] * np.sqrt(loading @ loading / len(loading)) / slack
        if np.abs(effect[1:] - effect[:-1]).max(initial=0) > _SPIKE:
            return Stop.CORNER
        if abs(slope(effect)) > _RUNAWAY_SLOPE:
            return Stop.RIDGE
    return None


class EarlyStopping:
    """Stops a start that is running away, or that cannot beat the `leader`, or has had its `turn` of steps."""

    def __init__(self, problem: Problem, leader: Solution | None = None, turn: int | None = None) -> None:
        self.problem, self.leader, self.turn = problem, leader, turn
        self.leading_predictor = leader.parameters.predictor() + problem.offset if leader else 0.0
        self.objectives: list[float] = []
        self.wild_steps = 0

    def __call__(self, parameters: Parameters, point: Point) -> Stop | None:
        self.objectives.append(point.objective)
        wild = detect_runaway(self.problem, parameters)
        self.wild_steps = self.wild_steps + 1 if wild else 0
        if self.wild_steps > _WILD_STEPS or (wild and detect_runaway(self.problem, parameters, slack=20)):
            return wild
        if len(self.objectives) == self.turn:
            return Stop.PAUSED
        if self.leader is None or point.objective < self.leader.objective:
            return None
        apart = point.predictor - self.leading_predictor
        if np.vdot(point.fit.weight * apart, apart) < _SAME_OPTIMUM * point.objective:
            return Stop.OUTPACED
        pace = (self.objectives[-3] - point.objective) / 2 if len(self.objectives) > 2 else np.inf
        return Stop.OUTPACED if point.objective - self.leader.objective > _PATIENCE * pace else None
