"""Exact maximum likelihood of a stationary AR(1), in a series or in its changes, across gaps.

The mean and variance have closed forms given the persistence, which is found on ever finer grids.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.timeseries.state_space import MOST_PERSISTENCE

# For a column of persistences: the series and the mean's regressor as unit innovations, and what scaled them.
Whitened = tuple[Array, Array, Array]
_GRID = np.linspace(-1, 1, 41)


class Autoregression(NamedTuple):
    persistence: float
    mean: float
    mean_se: float
    sd: float
    innovations: Array  # by time, NaN where there is none


def fit_levels(values: Array) -> Autoregression:
    known = np.flatnonzero(np.isfinite(values))
    return _maximise(lambda grid: _whiten(values[known], np.diff(known), grid), known, len(values))


def fit_changes(values: Array) -> tuple[Autoregression, float, float]:
    """Fit an AR(1) to the yearly changes.

    Also returns the last change less the mean, and its standard error: after a gap only a sum of changes is seen.
    """
    known = np.flatnonzero(np.isfinite(values))
    sums, lengths = np.diff(values[known]), np.diff(known)
    if lengths.max() == 1:
        fit = _fit_at(
            _best(_unbroken_deviance(sums)), lambda grid: _whiten(sums, lengths[:1], grid), known[1:], len(values)
        )
        return fit, float(sums[-1] - fit.mean), 0.0
    fit = _maximise(lambda grid: _whiten_sums(sums, lengths, grid)[0], known[1:], len(values))
    _, last, variance = _whiten_sums(sums, lengths, np.array([[fit.persistence]]))
    return fit, float(last[0, 0] - fit.mean * last[1, 0]), fit.sd * float(np.sqrt(variance[0]))


def _whiten(series: Array, gaps: Integers, grid: Array) -> Whitened:
    carried = np.zeros((len(grid), len(series)))
    carried[:, 1:] = grid ** (gaps if gaps.max(initial=1) > 1 else np.ones(1, dtype=int))
    scale = np.sqrt((1 - grid**2) / (1 - carried**2))
    return scale * (series - carried * np.append(0.0, series[:-1])), scale * (1 - carried), scale


def _whiten_sums(sums: Array, lengths: Integers, grid: Array) -> tuple[Whitened, Array, Array]:
    """Whiten sums of changes.

    Also returns the last change's filtered value, for the series and the regressor, and its variance.

    It is a Kalman filter, which has work to do only in a gap and until a single year's change is seen again.
    """
    response, regressor, scale = _whiten(sums, np.ones(1, dtype=int), grid)
    phi = grid[:, 0]
    seen = np.array([sums, lengths], dtype=float)[:, :, None]
    last = np.zeros((2, len(phi)))
    variance = 1 / (1 - phi**2)
    long = lengths > 1
    for at in np.flatnonzero(long | np.append(False, long[:-1])).tolist():
        if at and not long[at - 1]:
            last, variance = seen[:, at - 1], np.zeros(len(phi))
        powers = phi ** np.arange(lengths[at] + 1)[:, None]
        effects = np.cumsum(powers[:-1], axis=0)  # on the sum, of each year's shock from the latest back
        reach = phi * effects[-1]
        total = reach**2 * variance + (effects**2).sum(axis=0)
        shared = powers[-1] * reach * variance + (powers[:-1] * effects).sum(axis=0)
        errors, scale[:, at] = seen[:, at] - reach * last, total**-0.5
        response[:, at], regressor[:, at] = errors * scale[:, at]
        last = powers[-1] * last + shared / total * errors
        variance = np.maximum(powers[-1] ** 2 * variance + (powers[:-1] ** 2).sum(axis=0) - shared**2 / total, 0.0)
    if not long[-1]:
        last, variance = seen[:, -1], np.zeros(len(phi))
    return (response, regressor, scale), last, variance


def _unbroken_deviance(series: Array) -> Callable[[Array], Array]:
    """What `_maximise` minimises, for a series without gaps, from a few sums of it."""
    x, count = series - series.mean(), len(series)
    first, now, before = x[0], x[1:], x[:-1]
    sums = now.sum()
    squares = now @ now
    lagged = before.sum()
    lagged_squares = before @ before
    products = now @ before

    def deviance(grid: Array) -> Array:
        stationary, rest = 1 - grid**2, 1 - grid
        total = stationary * first**2 + squares - 2 * grid * products + grid**2 * lagged_squares
        explained = (stationary * first + rest * (sums - grid * lagged)) ** 2 / (stationary + (count - 1) * rest**2)
        return np.log(np.maximum(total - explained, 0) + 1e-300) - np.log(stationary) / count

    return deviance


def _regress(whitened: Whitened) -> tuple[Array, Array, Array]:
    """For each persistence: the mean, its precision, and the innovations."""
    response, regressor, _ = whitened
    precision = (regressor**2).sum(axis=1)
    means = (response * regressor).sum(axis=1) / precision
    return means, precision, response - means[:, None] * regressor


def _best(deviance: Callable[[Array], Array]) -> float:
    centre, reach = 0.0, MOST_PERSISTENCE
    for _ in range(4):
        grid = np.minimum(np.maximum(centre + reach * _GRID, -MOST_PERSISTENCE), MOST_PERSISTENCE)
        centre, reach = float(grid[deviance(grid).argmin()]), reach / 20
    return centre


def _maximise(whiten: Callable[[Array], Whitened], times: Integers, length: int) -> Autoregression:
    def deviance(grid: Array) -> Array:
        whitened = whiten(grid[:, None])
        return np.log((_regress(whitened)[2] ** 2).mean(axis=1) + 1e-300) - 2 * np.log(whitened[2]).mean(axis=1)

    return _fit_at(_best(deviance), whiten, times, length)


def _fit_at(persistence: float, whiten: Callable[[Array], Whitened], times: Integers, length: int) -> Autoregression:
    (mean,), (precision,), (errors,) = _regress(whiten(np.array([[persistence]])))
    innovations = np.full(length, np.nan)
    innovations[times] = errors
    sd = float(np.sqrt(errors @ errors / len(errors) + 1e-300))
    return Autoregression(persistence, float(mean), sd / float(np.sqrt(precision)), sd, innovations)
