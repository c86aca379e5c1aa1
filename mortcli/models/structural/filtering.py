"""The Kalman filter. Each year's Poisson deaths become Gaussian observations of ln m at their posterior mode."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.linalg.lapack import dpotrf, dtrtri

from mortcli.arrays import Array, Mask, log_factorial
from mortcli.models.structural.system import System

# A year is ordinary, or has a further shock of one of these sizes in ln m, which are equally likely.
_SIZES = np.geomspace(0.04, 2.56, 13)
_UNUSUAL_ODDS = 0.02


class Year(NamedTuple):
    """One year's deaths and exposures by row. A cell with no exposure has no weight."""

    deaths: Array
    exposures: Array
    presence: float = 1.0  # the variance of all that passes is divided by it
    named: bool = False


class State(NamedTuple):
    mean: Array
    covariance: Array


@dataclass(frozen=True)
class Observation:
    """ln m = signal + shock + noise, in the `used` rows."""

    used: Mask
    values: Array
    noise: Array  # variances, the cell error's apart
    presence: float = 1.0
    size: float = 0.0  # of the unusual shock
    correction: float = 0.0  # from the Gaussian log-likelihood to that of the deaths
    named: bool = False

    def shock(self, system: System) -> Array:
        return (system.shock + self.size**2 * system.unusual_shock) / self.presence

    def passing(self, system: System) -> Array:
        """The covariance of the shock and the cell error."""
        shock = self.shock(system)
        shock = shock if self.used.all() else shock[np.ix_(self.used, self.used)]
        return shock + system.cell_variance / self.presence * np.eye(len(shock))


@dataclass(frozen=True)
class Update:
    """What a year did to the state, and what the smoother needs of it. Rows that were not used are zero."""

    observation: Observation
    gain: Array  # (rows, state)
    precision: Array  # of the surprises
    weighted_surprise: Array
    loglik: float


def first_state(system: System) -> State:
    return State(system.first_mean, system.first_covariance)


def predict(system: System, state: State) -> State:
    covariance = system.step @ np.ascontiguousarray((system.step @ state.covariance).T)
    return State(system.step @ state.mean + system.drift, covariance + system.innovation)


def run_filter(system: System, years: Sequence[Year | Observation]) -> Iterator[tuple[State, Update]]:
    """The state after each year, given the years up to it."""
    state = first_state(system)
    for at, year in enumerate(years):
        state = predict(system, state) if at else state
        if year.named:
            state = State(state.mean, state.covariance + system.named_innovation)
        state, update = absorb(system, state, year)
        yield state, update


def absorb(system: System, state: State, year: Year | Observation) -> tuple[State, Update]:
    """The Kalman update: condition the predicted `state` on one year's data."""
    used = year.used if isinstance(year, Observation) else year.exposures > 0
    gain = np.zeros(system.design.shape)
    precision = np.zeros(system.shock.shape)
    weighted = np.zeros(len(used))
    if not used.any():
        return state, Update(
            Observation(used, np.empty(0), np.empty(0), named=year.named), gain, precision, weighted, 0.0
        )
    signal = system.signal if used.all() else system.signal[used]
    expected, covariance = signal @ state.mean, signal @ state.covariance
    doubt = signal @ np.ascontiguousarray(covariance.T)
    seen = year if isinstance(year, Observation) else _observe(system, year, used, expected, doubt)
    factor, failed = dpotrf(doubt + seen.passing(system) + np.diag(seen.noise), lower=True)
    if failed:
        raise np.linalg.LinAlgError
    whitener = dtrtri(factor, lower=True)[0]
    surprise = whitener @ (seen.values - expected)
    reach = whitener @ covariance
    gain[used], precision[np.ix_(used, used)] = whitener.T @ reach, whitener.T @ whitener
    weighted[used] = whitener.T @ surprise
    loglik = -(surprise @ surprise + len(surprise) * np.log(2 * np.pi)) / 2 - np.log(np.diag(factor)).sum()
    filtered = State(state.mean + reach.T @ surprise, state.covariance - reach.T @ reach)
    return filtered, Update(seen, gain, precision, weighted, float(loglik) + seen.correction)


def _observe(system: System, year: Year, used: Mask, expected: Array, doubt: Array) -> Observation:
    """A year's deaths as a Gaussian observation.

    It alternates between the mode of ln m and the likeliest size of the year's shock.
    """
    deaths, exposures = year.deaths[used], year.exposures[used]
    # With few deaths, the crude rate is a worse start than the expected one.
    mode = np.log((deaths + 3) / (exposures + 3 * np.exp(-expected)))
    least = system.named_size if year.named else 0.0
    size, log_odds = least, 0.0
    for searching in (True, True, False):
        prior = doubt + Observation(used, mode, mode, year.presence, size).passing(system)
        mode, values, noise = _poisson_mode(deaths, exposures, expected, prior, year.presence, mode)
        if not searching:
            break
        before = size
        ordinary = doubt + Observation(used, mode, mode, year.presence).passing(system) + np.diag(noise)
        size, log_odds = _shock_size(
            values - expected, ordinary, system.unusual_shock[np.ix_(used, used)] / year.presence, least
        )
        if size == before:
            break
    means = exposures * np.exp(mode)
    poisson = year.presence * (deaths * np.log(means) - means - log_factorial(deaths)).sum()
    gaussian = -((values - mode) ** 2 / noise + np.log(2 * np.pi * noise)).sum() / 2
    return Observation(used, values, noise, year.presence, size, float(poisson - gaussian) + log_odds, year.named)


def _poisson_mode(
    deaths: Array, exposures: Array, expected: Array, prior: Array, presence: float, mode: Array
) -> tuple[Array, Array, Array]:
    """The posterior mode of ln m by Newton's method, and the Gaussian observations and variances that share it."""
    for _ in range(100):
        means = exposures * np.exp(mode)
        values, noise = mode + deaths / means - 1, 1 / (presence * means)
        factor = cho_factor(prior + np.diag(noise), check_finite=False)
        step = expected + prior @ cho_solve(factor, values - expected, check_finite=False) - mode
        reach = np.abs(step).max()
        mode = mode + step / max(reach, 1.0)
        if reach < 1e-4:  # the error that remains is its square
            break
    return mode, values, noise


def _shock_size(surprise: Array, ordinary: Array, unusual: Array, least: float) -> tuple[float, float]:
    """The size of highest posterior probability, and the log-likelihood of the whole mixture less that size's."""
    sizes = np.append(least, _SIZES[least < _SIZES])
    stretches, directions = eigh(unusual, ordinary, check_finite=False)
    variances = 1 + sizes[:, None] ** 2 * np.maximum(stretches, 0)
    logliks = -((directions.T @ surprise) ** 2 / variances + np.log(variances)).sum(axis=1) / 2
    odds = np.append(1.0, np.full(len(sizes) - 1, _UNUSUAL_ODDS / len(_SIZES)))
    posterior = logliks + np.log(odds / odds.sum())
    best = int(posterior.argmax())
    return float(sizes[best]), float(np.logaddexp.reduce(posterior) - logliks[best])
