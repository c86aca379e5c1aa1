"""Fitting a time-series process to one index. Years without a value are gaps, never neighbours."""

import re

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.errors import FitError
from mortcli.processes.arima import Order, best_arima, general_arima
from mortcli.processes.autoregression import fit_changes, fit_levels
from mortcli.processes.state_space import Process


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
    if order == (1, 1, 0):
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


def _autoregression(values: Array) -> Process:
    fit = fit_levels(values)
    estimates, transition = {"ar1": fit.persistence, "mean": fit.mean}, np.array([[fit.persistence]])
    return Process("ar1", estimates, fit.mean, 0.0, 0.0, fit.sd, fit.innovations, transition, values[-1:] - fit.mean)


def _differenced_autoregression(values: Array) -> Process:
    fit, change, doubt = fit_changes(values)
    return Process(
        "arima(1,1,0)",
        {"ar1": fit.persistence},
        values[-1],
        fit.mean,
        fit.mean_se,
        fit.sd,
        fit.innovations,
        transition=np.array([[1.0, fit.persistence], [0.0, fit.persistence]]),
        state=np.array([0.0, change]),
        shock=np.ones(2),
        design=np.array([1.0, 0.0]),
        state_spread=np.array([[0.0], [doubt]]) if doubt else None,
    )
