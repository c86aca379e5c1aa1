"""Many refits of one model at once, as arrays with a leading axis.

They differ only in their data, so all start from one optimum with its inverse Hessian, which each then corrects by
BFGS. No replicate's numbers depend on any other's. One that has not converged is for Newton's method to finish.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import block_diag
from scipy.linalg.blas import dtrsm

from mortcli.arrays import Array
from mortcli.solvers.hessian import Factor
from mortcli.solvers.losses import Loss, among, stacked
from mortcli.solvers.newton import ROUNDING, STALE_MARGIN, UNDAMPED
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import Problem, Solution, Stop
from mortcli.solvers.reduced_system import ReducedSystem

MOST_STEPS = 30
_CELLS = 55_000  # in a batch: its arrays then stay in the processor's cache


class _State(NamedTuple):
    """The BFGS iteration's arrays, each with a row for every replicate that has not yet converged."""

    rows: Array
    theta: Array  # the free loadings by age, and then the indices
    value: Array
    descent: Array  # minus the gradient
    direction: Array  # the inverse Hessian times that
    first_gain: Array  # what a step promises under the shared Hessian
    length: Array
    steps: Array  # (replicates, steps, parameters). With `mates`, the corrections s w' + w s' to the inverse
    mates: Array


class BatchSolver:
    def __init__(self, system: ReducedSystem, start: Parameters, factor: Factor) -> None:
        self.system, self.problem = system, system.problem
        self.loadings, indices = system.pack(start)
        self.start = np.concatenate([self.loadings[:, system.free_columns].ravel(), indices])
        self.inverse = _whole_inverse(factor, system.free)
        self.size = max(_CELLS // system.cohorts.size, 4)

    @classmethod
    def at(cls, problem: Problem, start: Parameters) -> "BatchSolver | None":
        """A solver that starts from `start`, or None if the Hessian there is not sound."""
        system = ReducedSystem(problem, len(start.k), len(start.g))
        point = system.point(*system.pack(start), None, problem.loss.precision)
        factors = (system.linearise(point, exact).factorise(UNDAMPED) for exact in (True, False))
        factor = None if system.tied else next(filter(None, factors), None)
        return cls(system, start, factor) if factor and factor.least_pivot > 1e-7 else None

    def solve(self, problems: Sequence[Problem], tolerance: float) -> list[Solution]:
        """Solve problems that differ from the solver's own only in their loss and prior."""
        with np.errstate(all="ignore"):
            batches = (problems[first : first + self.size] for first in range(0, len(problems), self.size))
            return [solution for batch in batches for solution in self._solve(batch, tolerance)]

    def _solve(self, problems: Sequence[Problem], tolerance: float) -> list[Solution]:
        count = len(problems)
        loss = stacked([one.loss for one in problems])
        priors = np.array([one.prior for one in problems])
        noise = ROUNDING * loss.precision.sum(axis=(1, 2))
        rows = np.arange(count)
        theta = np.tile(self.start, (count, 1))
        value, descent = self._evaluate(theta, loss, priors)
        direction = self._shared(descent, rows)
        history = np.zeros((2, count, MOST_STEPS, len(self.start)))
        now = _State(
            rows, theta, value, descent, direction, np.vecdot(descent, direction) / 2, np.ones(count), *history
        )
        solved: dict[int, Solution] = {}
        for step in range(MOST_STEPS + 1):
            # Newton's test, with the margin that it allows an old Hessian, under both the shared and the corrected one.
            gain = np.maximum(now.first_gain, np.vecdot(now.descent, now.direction) / 2)
            done = gain <= STALE_MARGIN * (tolerance * now.value + noise[now.rows])
            ended = done | (step == MOST_STEPS)
            for at in np.flatnonzero(ended).tolist():
                best = now.theta[at] + now.direction[at] if done[at] else now.theta[at]
                stop = Stop.CONVERGED if done[at] else Stop.BATCH_LIMIT
                solved[now.rows[at]] = Solution(self._parameters(best), now.value[at], step, stop)
            if ended.all():
                break
            if ended.any():
                now = _State(*(array[~ended] for array in now))
                loss = among(loss, ~ended)
            now = self._step(now, step, loss, priors[now.rows], noise[now.rows])
        return [solved[row] for row in range(count)]

    def _step(self, now: _State, step: int, loss: Loss, priors: Array, noise: Array) -> _State:
        change = now.length[:, None] * now.direction
        value, descent = self._evaluate(now.theta + change, loss, priors)
        if (worse := ~(value <= now.value + noise)).any():  # those stay where they were, and will try a shorter step
            change[worse], value[worse], descent[worse] = 0.0, now.value[worse], now.descent[worse]
        shared = self._shared(descent, now.rows)
        steps = now.steps[:, :step]
        mates = now.mates[:, :step]
        direction = shared + _through(steps, mates, descent) + _through(mates, steps, descent)
        # The gradient's change, and the inverse times it.
        bend, turned = now.descent - descent, now.direction - direction
        curvature = np.vecdot(change, bend)[:, None]
        scale = np.divide(1, curvature, out=np.zeros_like(curvature), where=curvature > 0)
        mate = scale * ((1 + scale * np.vecdot(bend, turned)[:, None]) / 2 * change - turned)
        now.steps[:, step], now.mates[:, step] = change, mate
        direction += change * np.vecdot(mate, descent)[:, None] + mate * np.vecdot(change, descent)[:, None]
        length = np.where(worse, now.length / 4, 1.0)
        first_gain = np.vecdot(descent, shared) / 2
        return _State(now.rows, now.theta + change, value, descent, direction, first_gain, length, now.steps, now.mates)

    def _shared(self, descent: Array, rows: Array) -> Array:
        """The shared inverse Hessian times each descent.

        Each replicate keeps its row in a product of one fixed shape, so that its rounding does not depend on the
        others.
        """
        padded = np.zeros((self.size, descent.shape[1]))
        padded[rows] = descent
        return np.asarray((padded @ self.inverse)[rows])

    def _unpacked(self, theta: Array) -> tuple[Array, Array, Array]:
        """Loadings by (replicate, age, column), and k and g by (replicate, term, time)."""
        system = self.system
        count = len(theta)
        split = len(self.loadings) * len(self.system.free_columns)
        loadings = np.tile(self.loadings, (count, 1, 1))
        (n_ages, n_years) = system.cohorts.shape
        loadings[:, :, system.free_columns] = theta[:, :split].reshape(count, n_ages, -1)
        k = theta[:, split : split + system.split]
        g = theta[:, split + system.split :]
        return loadings, k.reshape(count, -1, n_years), g.reshape(count, system.cohort_terms, n_ages + n_years - 1)

    def _parameters(self, theta: Array) -> Parameters:
        (loadings,), (k,), (g,) = self._unpacked(theta[None])
        return Parameters(loadings[:, 0], loadings.T[1 : 1 + len(k)], k, loadings.T[1 + len(k) :], g)

    def _evaluate(self, theta: Array, loss: Loss, priors: Array) -> tuple[Array, Array]:
        """The objective, and minus its gradient."""
        loadings, k, g = self._unpacked(theta)
        (count, n_ages, _), terms = loadings.shape, 1 + k.shape[1]
        period = np.concatenate([np.ones_like(k[:, :1]), k], axis=1)
        c = loadings[:, :, terms:]
        predictor = loadings[:, :, :terms] @ period
        for term in range(g.shape[1]):
            predictor += c[:, :, term, None] * _by_cell(g[:, term, None], n_ages)
        if np.ndim(self.problem.offset):
            predictor += self.problem.offset
        fit = loss(predictor)
        value, by_age = np.asarray(fit.value), [fit.score @ period.mT]
        by_index = [(loadings[:, :, 1:terms].mT @ fit.score).reshape(count, -1)]
        if g.shape[1]:
            by_cohort = np.zeros((count, n_ages, g.shape[2]))
            _by_cell(by_cohort, n_ages)[:] = fit.score
            pull, spread = priors[:, None, None] / n_ages * c, g @ g.mT
            value = value + np.vecdot(pull @ spread, c).sum(axis=1) / 2
            by_age.append(by_cohort @ g.mT - pull @ spread)
            by_index.append((c.mT @ by_cohort - pull.mT @ c @ g).reshape(count, -1))
        free = np.concatenate(by_age, axis=2)[:, :, self.system.free_columns].reshape(count, -1)
        return value, np.concatenate([free, *by_index], axis=1)


def _by_cell(by_cohort: Array, n_ages: int) -> Array:
    """A view by (replicate, age, year), of values by (replicate, age or 1, cohort)."""
    (count, rows, cohorts), (replicate, age, cohort) = by_cohort.shape, by_cohort.strides
    strides = (replicate, (age if rows > 1 else 0) - cohort, cohort)
    return as_strided(by_cohort[:, :, n_ages - 1 :], (count, n_ages, cohorts - n_ages + 1), strides)


def _through(left: Array, right: Array, vectors: Array) -> Array:
    return np.asarray(((right @ vectors[:, :, None]).mT @ left)[:, 0])


def _whole_inverse(factor: Factor, free: Array) -> Array:
    """The inverse Hessian along the constraints, with the age parameters put back."""
    hessian = factor.hessian
    ages = block_diag(*hessian.whiten) if hessian.whiten.size else np.empty((0, 0))
    reducing = np.hstack([-hessian.cross.T @ ages, np.eye(len(free))]) * free[:, None]
    root = dtrsm(1.0, factor.triangle, reducing, lower=True)
    root -= factor.normals @ (factor.multipliers.T @ root)
    inverse = root.T @ root
    inverse[: len(ages), : len(ages)] += ages.T @ ages
    return np.asarray(inverse)
