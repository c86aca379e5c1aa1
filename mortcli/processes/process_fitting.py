"""Fitting a time-series process to one index. Years without a value are gaps, never neighbours."""

import re

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.errors import FitError
from mortcli.processes.arima import Order, best_arima, general_arima
from mortcli.processes.state_space import MOST_PERSISTENCE, Process


def fit_process(name: str, values: Array) -> Process:
    """`values` are yearly, NaN in the gaps, and end with a number."""
    known = np.flatnonzero(np.isfinite(values))
    order = (0, 1, 0) if name == "rwd" else _order(name)
    needed = 3 + (order[0] + order[2] + max(order[1] - 1, 0) if order else 4 * (name == "auto"))
    if len(known) < needed:
        raise FitError(
            f"The process {name} needs at least {needed} values of its index, and has {len(known)}. "
            "Fit more years, or lengthen forecast.lookback."
        )
    if order == (0, 1, 0):
        return _random_walk(values, known)
    if order == (1, 1, 0) and known[-1] - known[0] == len(known) - 1:
        return _differenced_autoregression(values)
    if order:
        return general_arima(values, order)
    if name == "linear":
        return _straight_line(values, known)
    if name == "ar1":
        return _autoregression(values)
    return best_arima(values)


def _order(name: str) -> Order | None:
    found = re.fullmatch(r"arima\((\d),(\d),(\d)\)", name)
    return (int(found[1]), int(found[2]), int(found[3])) if found else None


def _random_walk(values: Array, known: Integers) -> Process:
    gaps, span = known[1:] - known[:-1], known[-1] - known[0]
    drift = float(values[-1] - values[known[0]]) / span
    innovations = np.full(len(values), np.nan)
    innovations[known[1:]] = errors = (values[known[1:]] - values[known[:-1]] - drift * gaps) / np.sqrt(gaps)
    sd = float(np.sqrt(errors @ errors / (len(errors) - 1)))
    return Process("rwd", {}, values[-1], drift, sd / np.sqrt(span), sd, innovations, np.ones((1, 1)))


def _straight_line(values: Array, known: Integers) -> Process:
    times = np.arange(len(values)) - known.mean()
    spread = float(times[known] @ times[known])
    drift, mean = float(times[known] @ values[known]) / spread, float(values[known].mean())
    errors = values - mean - drift * times
    sd = float(np.sqrt(np.nansum(errors**2) / (len(known) - 2)))
    level, drift_se = mean + drift * times[-1], sd / np.sqrt(spread)
    return Process("linear", {}, level, drift, drift_se, sd, errors, np.zeros((1, 1)), drift_lever=times[-1])


def _exact_ar1(values: Array) -> tuple[float, float, float, float, Array]:
    """Exact maximum likelihood of a stationary AR(1): persistence, mean, its error, sd and innovations.

    The mean and variance have closed forms given the persistence, which is found on ever finer grids.
    """
    known = np.flatnonzero(np.isfinite(values))
    series, gaps = values[known], known[1:] - known[:-1]
    lags = gaps if gaps.max() > 1 else np.ones(1, dtype=int)
    centre, reach = 0.0, MOST_PERSISTENCE
    for _ in range(4):
        grid = np.clip(centre + reach * np.linspace(-1, 1, 41), -MOST_PERSISTENCE, MOST_PERSISTENCE)[:, None]
        carried = np.zeros((len(grid), len(series)))
        carried[:, 1:] = grid**lags
        scale = np.sqrt((1 - grid**2) / (1 - carried**2))
        response, regressor = scale * (series - carried * np.append(0.0, series[:-1])), scale * (1 - carried)
        precision = (regressor**2).sum(axis=1)
        means = (response * regressor).sum(axis=1) / precision
        errors = response - means[:, None] * regressor
        variances = (errors**2).mean(axis=1) + 1e-300
        best = np.argmin(np.log(variances) - 2 * np.log(scale).mean(axis=1))
        centre, reach = float(grid[best, 0]), reach / 20
    innovations = np.full(len(values), np.nan)
    innovations[known] = errors[best]
    sd = float(np.sqrt(variances[best]))
    return centre, float(means[best]), sd / float(np.sqrt(precision[best])), sd, innovations


def _autoregression(values: Array) -> Process:
    persistence, mean, _, sd, innovations = _exact_ar1(values)
    estimates = {"ar1": persistence, "mean": mean}
    return Process("ar1", estimates, mean, 0.0, 0.0, sd, innovations, np.array([[persistence]]), values[-1:] - mean)


def _differenced_autoregression(values: Array) -> Process:
    changes = np.append(np.nan, values[1:] - values[:-1])
    persistence, drift, drift_se, sd, innovations = _exact_ar1(changes)
    return Process(
        "arima(1,1,0)",
        {"ar1": persistence},
        values[-1],
        drift,
        drift_se,
        sd,
        innovations,
        transition=np.array([[1.0, persistence], [0.0, persistence]]),
        state=np.array([0.0, changes[-1] - drift]),
        shock=np.ones(2),
        design=np.array([1.0, 0.0]),
    )
