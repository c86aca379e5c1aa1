"""Learning the constants by marginal likelihood.

The smoother gives the exact score in each matrix of the system (Koopman and Shephard), and differences carry it on
to the constants, since building a system costs far less than filtering with it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from mortcli.arrays import Array, Integers
from mortcli.models.structural.constants import Constants
from mortcli.models.structural.filtering import Observation, Year, run_filter
from mortcli.models.structural.smoothing import backward
from mortcli.models.structural.system import System, build_system

Map = Callable[[Sequence[Callable[[], tuple[float, Array]]]], Sequence[tuple[float, Array]]]
_MATRICES = ("transition", "drift", "innovation", "first_covariance", "shock", "cell_variance")
_NUDGE = 1e-6
_ROUNDS = 3
_STEPS = 12  # in each round
_PRIOR_SD = 1.0  # about the start, on the log scale: it matters only where the likelihood is flat


@dataclass(frozen=True)
class Band:
    """Several series over the same ages."""

    ages: Integers
    sexes: int
    series: Sequence[list[Year]]


def learn(start: Constants, groups: Sequence[str], bands: Sequence[Band], run: Map) -> tuple[Constants, float]:
    """Maximise the marginal likelihood over the constants of `groups`. Returns them, and the log-likelihood.

    Each round renews the Gaussian stand-ins for the deaths, and the curvature that scales the search.
    """
    origin = point = coordinates(start, groups)
    for _ in range(_ROUNDS):
        observed = [_observe(_constants(start, groups, point), band) for band in bands]

        def evaluate(at: Array, observed: list[list[list[Observation]]] = observed) -> tuple[float, Array]:
            tasks = [
                partial(loglik_and_scores, start, groups, at, band.ages, band.sexes, series[half::2])
                for band, series in zip(bands, observed, strict=True)
                for half in range(2)
            ]
            logliks, scores = zip(*run(tasks), strict=True)
            return float(sum(logliks)), np.vstack(scores)

        point, loglik = _climb(evaluate, point, origin)
    return _constants(start, groups, point), loglik


def _observe(constants: Constants, band: Band) -> list[list[Observation]]:
    """Each series' Gaussian observations.

    A year whose shock is found to be unusual stays so, and so does not widen the ordinary one.
    """
    system = build_system(constants, band.ages, band.sexes)
    return [[update.observation for _, update in run_filter(system, years)] for years in band.series]


def _climb(evaluate: Callable[[Array], tuple[float, Array]], point: Array, origin: Array) -> tuple[Array, float]:
    """L-BFGS, in coordinates in which the outer product of the series' scores is the identity."""
    scores = evaluate(point)[1]
    information = scores.T @ scores
    curvature = 0.8 * information + np.diag(0.2 * np.diag(information) + _PRIOR_SD**-2)
    scale = np.linalg.inv(np.linalg.cholesky(curvature)).T

    def objective(moved: Array) -> tuple[float, Array]:
        here = point + scale @ moved
        (loglik, scores), distance = evaluate(here), (here - origin) / _PRIOR_SD
        return float(distance @ distance / 2) - loglik, scale.T @ (distance / _PRIOR_SD - scores.sum(axis=0))

    options = {"maxiter": _STEPS, "maxcor": _STEPS, "ftol": 1e-9}
    found = minimize(objective, np.zeros(len(point)), jac=True, method="L-BFGS-B", options=options)
    return point + scale @ found.x, -float(found.fun)


def loglik_and_scores(
    start: Constants,
    groups: Sequence[str],
    point: Array,
    ages: Integers,
    sexes: int,
    series: Sequence[list[Observation]],
) -> tuple[float, Array]:
    """The total log-likelihood at `point`, and its gradient with a row for each series."""

    def entries(at: Array) -> Array:
        system = build_system(_constants(start, groups, at), ages, sexes)
        return np.concatenate([np.ravel(getattr(system, name)) for name in _MATRICES])

    here = entries(point)
    system = build_system(_constants(start, groups, point), ages, sexes)
    changes = np.array([entries(point + nudge) - here for nudge in _NUDGE * np.eye(len(point))]) / _NUDGE
    logliks, scores = zip(*(_matrix_scores(system, observations) for observations in series), strict=True)
    return sum(logliks), np.array(scores) @ changes.T


def _matrix_scores(system: System, observations: list[Observation]) -> tuple[float, Array]:
    scores = {name: np.zeros(np.shape(getattr(system, name))) for name in _MATRICES}
    moving = slice(system.blocks["level"].stop, None)  # the level's own transition holds no constant
    states, updates = zip(*run_filter(system, observations), strict=True)
    later = None
    for state, update, now in zip(states[::-1], updates[::-1], backward(system, updates), strict=True):
        if later:
            score, information = later.state_score, later.state_information
            carried = system.step @ state.covariance[:, moving]
            smoothed = state.mean[moving] + score @ carried
            scores["transition"][moving, moving] += np.outer(score[moving], smoothed) - information[moving] @ carried
            scores["innovation"] += (np.outer(score, score) - information) / 2
            scores["drift"] += score
        noise = (np.outer(now.noise_score, now.noise_score) - now.noise_information) / 2 / update.observation.presence
        scores["shock"] += noise
        scores["cell_variance"] += np.trace(noise)
        later = now
    scores["first_covariance"] += (np.outer(now.state_score, now.state_score) - now.state_information) / 2
    return sum(update.loglik for update in updates), np.concatenate([np.ravel(score) for score in scores.values()])


def coordinates(constants: Constants, groups: Sequence[str]) -> Array:
    return np.concatenate(
        [(logit if group == "sexes" else np.log)(np.hstack(list(constants[group].values()))) for group in groups]
    )


def _constants(start: Constants, groups: Sequence[str], point: Array) -> Constants:
    constants, at = dict(start), 0
    for group in groups:
        constants[group] = {}
        for name, value in start[group].items():
            values = (expit if group == "sexes" else np.exp)(point[at : at + np.size(value)])
            constants[group][name], at = values.reshape(np.shape(value)).tolist(), at + np.size(value)
    return constants
