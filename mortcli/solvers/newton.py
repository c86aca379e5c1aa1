"""The default solver, for every model and loss.

It minimises loss + prior by variable projection (Golub and Pereyra): a damped second-order step in the
indices, then a regression for each age. Gauss-Newton is the better guide far from an optimum and the
exact Hessian near one, so it changes from the first to the second as the gains shrink. Factorising
is most of a step's cost, so each factorisation is used again for as long as it keeps converging quickly.
"""

from collections.abc import Callable

import numpy as np

from mortcli.solvers.hessian import Factor, Step
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import Problem, Solution, Stop
from mortcli.solvers.reduced_system import Point, ReducedSystem

MAX_ITERATIONS = 500
UNDAMPED = 1e-13
_FIRST_DAMPING = 1e-5
_MOST_DAMPING = 1e6
_NEAR = 1e-4  # the relative gain below which the exact Hessian takes over
_GOOD = 0.6  # the share of its promised gain that a step must achieve for the damping to ease
_RESCUABLE = 30  # times the promised gain: a step that loses more is simply too long
_RESCUE_DAMPING = 1e-3
_REUSE = 0.2  # a factorisation is kept while each gain is below this share of the last
STALE_MARGIN = 0.01  # of the tolerance, when an earlier point's Hessian is the judge
_SUSPECT = 1e-7  # a relative pivot this small may be rounding error, not information
ROUNDING = 2e-15  # of the objective, per unit of total weight

# Sees each accepted point, and may name a reason to give up.
Watch = Callable[[Parameters, Point], Stop | None]


def solve(
    problem: Problem,
    start: Parameters,
    tolerance: float = 1e-8,
    max_iterations: int | None = None,
    *,
    warm: bool = False,
    watch: Watch | None = None,
    guide: Factor | None = None,
) -> Solution:
    """Minimise the problem's objective from `start`.

    Converged means that an undamped Newton step promises less than `tolerance` times the objective.

    A `warm` start is trusted to be near the optimum. A cold one supplies only the indices and the held
    loadings. A `guide`, from `factorise_at` on similar data, takes the first steps at no cost.
    """
    limit = max_iterations or MAX_ITERATIONS
    with np.errstate(all="ignore"):
        run = _Run(problem, start, tolerance, warm)
        if guide:
            run.reuse(guide, np.inf)
        for iteration in range(1, limit + 1):
            stop = run.iterate()
            if stop is None and watch:
                stop = watch(run.system.unpack(run.point), run.point)
            if stop is not None:
                return Solution(run.system.unpack(run.point), run.point.objective, iteration, stop)
    return Solution(
        run.system.unpack(run.point), run.point.objective, limit, Stop.ITERATION_LIMIT, iteration_limit=limit
    )


def factorise_at(problem: Problem, parameters: Parameters) -> Factor | None:
    run = _Run(problem, parameters, 0.0, warm=True)
    return run.system.linearise(run.point, exact=False).factorise(UNDAMPED)


class _Run:
    def __init__(self, problem: Problem, start: Parameters, tolerance: float, warm: bool) -> None:
        loss = problem.loss
        self.system = ReducedSystem(problem, len(start.k), len(start.g))
        self.point = self.system.point(
            *self.system.pack(start), None if warm else loss.target * loss.precision, loss.precision
        )
        if warm and self.system.tied:  # the start may not keep to the ties: take the nearest point that does
            at, weight = self.point, loss.precision
            self.point = self.system.point(at.loadings, at.indices, weight * at.predictor, weight)
        self._spare: ReducedSystem | None = None
        self.bilinear = problem.free_b or problem.free_c
        self.tolerance = tolerance
        self.noise = ROUNDING * float(loss.precision.sum())
        self.damping, self.near, self.latest_gain = UNDAMPED, warm, np.inf

    @property
    def enough(self) -> float:
        return self.tolerance * self.point.objective + self.noise

    def iterate(self) -> Stop | None:
        """Take the steps that one new Hessian allows. Returns the reason to stop, or None to go on."""
        exact = self.near and self.bilinear
        hessian = self.system.linearise(self.point, exact)
        factor = hessian.factorise(self.damping)
        if factor is None and exact:
            hessian = self.system.linearise(self.point, exact=False)
            factor = hessian.factorise(self.damping)
        descent = self.system.descent(self.point, hessian)
        step = factor and factor.step(descent)
        if step and step.gain <= self.enough:
            full = factor if self.damping == UNDAMPED else hessian.factorise(UNDAMPED)
            if full and (undamped := full.step(descent)).gain <= self.enough:
                return self._finish(full, undamped)

        before = self.point.objective
        while not (factor and step and self._try(step, rescue=self.bilinear)):
            self.damping = max(self.damping * 8, _FIRST_DAMPING)
            if self.damping > _MOST_DAMPING:
                return Stop.NO_DESCENT
            factor = hessian.factorise(self.damping)
            step = factor and factor.step(descent)
        achieved = (before - self.point.objective) / max(step.gain, 1e-300)
        last = self.reuse(factor, step.gain) if achieved > _GOOD else None
        if last and self.damping == UNDAMPED:
            return self._finish(factor, last)
        if achieved > _GOOD:
            self.damping = self.damping / 8 if self.damping > 1e-10 else UNDAMPED
        elif achieved < 0.2:
            self.damping = max(self.damping * 3, _FIRST_DAMPING)
        self.near = self.latest_gain < _NEAR * self.point.objective
        return None

    def reuse(self, factor: Factor, gain: float) -> Step | None:
        """Step on with an old factorisation. Returns the last, negligible step if that reaches the optimum."""
        while True:
            step = factor.step(self.system.descent(self.point, factor.hessian))
            if not step.gain < _REUSE * gain:
                return None
            if step.gain <= STALE_MARGIN * self.enough:
                return step
            if not self._try(step):
                return None
            gain = step.gain

    def _advance(self, point: Point, step: Step) -> Point:
        _, score, weight = point.fit
        return self.system.point(point.loadings, point.indices + step.change, weight * point.predictor + score, weight)

    def _try(self, step: Step, rescue: bool = False) -> bool:
        trial = self._advance(self.point, step)
        if rescue and 0 <= trial.objective - self.point.objective < _RESCUABLE * step.gain:
            trial = self._back_to_the_valley(trial)
        if not trial.objective < self.point.objective:
            return False
        self.latest_gain = self.point.objective - trial.objective
        self.point = trial
        return True

    def _back_to_the_valley(self, trial: Point) -> Point:
        """A long step along a curved valley climbs its side. A short one from there often lands well ahead."""
        self._spare = self._spare or ReducedSystem(
            self.system.problem, self.system.period_terms, self.system.cohort_terms
        )
        try:
            hessian = self._spare.linearise(trial, exact=False)
        except np.linalg.LinAlgError:
            return trial
        factor = hessian.factorise(max(self.damping, _RESCUE_DAMPING))
        return self._advance(trial, factor.step(self._spare.descent(trial, hessian))) if factor else trial

    def _finish(self, factor: Factor, step: Step) -> Stop:
        last = self._advance(self.point, step)
        if last.objective <= self.point.objective + self.noise:
            self.point = last
        if factor.least_pivot > _SUSPECT:
            return Stop.CONVERGED
        # A pivot that grows with the damping is made of nothing else.
        stiffer = factor.hessian.factorise(100 * factor.damping)
        return Stop.CONVERGED if stiffer and stiffer.least_pivot < 20 * factor.least_pivot else Stop.UNIDENTIFIED
