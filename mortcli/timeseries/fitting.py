"""Fitting a time-series process to one index. Years without a value are gaps, never neighbours."""

import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mortcli.arrays import Array, Integers, interpolate_gaps
from mortcli.errors import FitError
from mortcli.timeseries.arima import Order, best_arima, general_arima
from mortcli.timeseries.autoregression import fit_changes, fit_levels
from mortcli.timeseries.state_space import Process

_EXPLOSIVE = 1.005


def fit_process(name: str, values: Array) -> Process:
    """Fit the named process. `values` are yearly, NaN in the gaps, and end with a number."""
    known = np.flatnonzero(np.isfinite(values))
    order = (0, 1, 0) if name == "rwd" else _order(name)
    needed = 7 if name == "auto" else 3
    if order:
        needed += order[0] + order[2] + max(order[1] - 1, 0)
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
    if name.startswith("ar("):
        return _least_squares_autoregression(values, int(name[3]))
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
    drift = float(times[known] @ values[known]) / spread
    mean = float(values[known].mean())
    errors = values - mean - drift * times
    sd = float(np.sqrt(np.nansum(errors**2) / (len(known) - 2)))
    level, drift_se = mean + drift * times[-1], sd / np.sqrt(spread)
    return Process("linear", {}, level, drift, drift_se, sd, errors, np.zeros((1, 1)), drift_lever=times[-1])


def _least_squares_autoregression(values: Array, lags: int) -> Process:
    """Flici's AR: each value regressed on a constant and those before it. Nothing makes it stationary."""
    name = f"ar({lags})"
    rows = sliding_window_view(values, lags + 1)[:, ::-1]
    whole = np.isfinite(rows).all(axis=1)
    if whole.sum() < lags + 3:
        raise FitError(
            f"The process {name} needs at least {lags + 3} runs of {lags + 1} years without a gap, and has "
            f"{whole.sum()}. Fit more years, or lengthen forecast.lookback."
        )
    design = np.column_stack([rows[whole, 1:], np.ones(whole.sum())])
    coefficients = np.linalg.lstsq(design, rows[whole, 0])[0]
    innovations = np.full(len(values), np.nan)
    innovations[lags:][whole] = errors = rows[whole, 0] - design @ coefficients
    # The state is the last values, and then the 1 that the constant multiplies.
    transition, first = np.eye(lags + 1, k=-1), np.eye(lags + 1)[0]
    transition[0], transition[-1] = coefficients, first[::-1]
    root = np.abs(np.linalg.eigvals(transition[:lags, :lags])).max()
    return Process(
        name,
        {f"ar{lag + 1}": float(coefficients[lag]) for lag in range(lags)} | {"constant": float(coefficients[-1])},
        level=0.0,
        drift=0.0,
        drift_se=0.0,
        sd=float(np.sqrt(errors @ errors / (len(errors) - lags - 1))),
        innovations=innovations,
        transition=transition,
        state=np.append(interpolate_gaps(values[None])[0, : -lags - 1 : -1], 1.0),
        shock=first,
        design=first,
        warning=f"has a root of {root:.3f}, so its forecast changes ever faster" if root > _EXPLOSIVE else "",
    )


def _autoregression(values: Array) -> Process:
    fit = fit_levels(values)
    estimates = {"ar1": fit.persistence, "mean": fit.mean}
    transition = np.array([[fit.persistence]])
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
