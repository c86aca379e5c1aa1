"""ARIMA of any order by statsmodels' exact likelihood, and the choice among orders."""

import warnings
from typing import Any

import numpy as np

from mortcli.arrays import Array
from mortcli.errors import FitError
from mortcli.timeseries.state_space import Process

Order = tuple[int, int, int]

# A moving-average root on the unit circle undoes the differencing, so that no shock lasts. On short series the
# likelihood piles up there even for a true random walk.
_LEAST_ROOT = 1.1
_LEAST_LASTING = 0.45  # of a yearly change's standard deviation, in a process that `auto` may choose


def best_arima(values: Array) -> Process:
    """The lowest AICc among the sound ARIMA(p,1,q). AICc compares only models of the same differencing."""
    count = int(np.isfinite(values).sum())
    walk, *others = (general_arima(values, (p, 1, q)) for p in range(3) for q in range(3) if p + q + 5 < count)
    sound = [one for one in others if not one.warning and one.lasting_sd >= _LEAST_LASTING * walk.sd]
    return min([walk, *sound], key=lambda process: process.aicc)


def general_arima(values: Array, order: Order) -> Process:
    """Fit ARIMA(p,d,q), with a mean if d is 0, a drift if d is 1, and neither beyond."""
    name = "arima({},{},{})".format(*order)
    first = np.flatnonzero(np.isfinite(values))[0]
    # statsmodels' diffuse start and step sizes assume a series of modest size.
    origin = values[first]
    scale = float(np.diff(values[np.isfinite(values)]).std()) or 1.0
    series = (values[first:] - origin) / scale
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its one warning that matters, on convergence, is read from the result
        try:
            result, converged = _maximise(series, order)
            drift_se, state_lever = _drift_error(series, order, result) if order[1] == 1 else (0.0, 0.0)
        except (ValueError, np.linalg.LinAlgError) as error:
            raise FitError(f"{name} could not be fitted ({error}). Choose a lower order.") from error
    fitted = dict(zip(result.param_names, result.params, strict=True))
    filtered = result.filter_results
    drift = scale * fitted.get("x1", 0.0)
    mean = origin + scale * fitted.get("const", 0.0)
    estimates = {key.replace(".L", ""): float(value) for key, value in fitted.items() if ".L" in key}
    sd = scale * float(np.sqrt(fitted["sigma2"]))
    innovations = np.full(len(values), np.nan)
    innovations[first + order[1] :] = sd * filtered.standardized_forecasts_error[0, order[1] :]
    variances, directions = np.linalg.eigh(filtered.filtered_state_cov[:, :, -1])
    return Process(
        name,
        estimates | ({"mean": mean} if order[1] == 0 else {}),
        level=mean + drift * len(series),
        drift=drift,
        drift_se=scale * drift_se,
        sd=sd,
        innovations=np.where(np.isfinite(values), innovations, np.nan),
        transition=filtered.transition[:, :, 0],
        state=scale * filtered.filtered_state[:, -1],
        shock=filtered.selection[:, 0, 0],
        design=filtered.design[0, :, 0],
        drift_lever=len(series) if order[1] == 1 else 0.0,
        state_lever=state_lever,
        state_spread=scale * directions * np.sqrt(np.maximum(variances, 0.0)),
        aicc=float(result.aicc),
        warning=_warning(result, order, converged),
    )


def _maximise(series: Array, order: Order) -> tuple[Any, bool]:
    from statsmodels.tsa.arima.model import ARIMA

    model = ARIMA(series, order=order, trend="ctn"[min(order[1], 2)])
    result = model.fit(method_kwargs={"maxiter": 500}, cov_type="none")
    if result.mle_retvals["converged"]:
        return result, True
    # A line search on numerical gradients can fail at the optimum itself. A simplex from there tells which it was.
    again = model.fit(result.params, method_kwargs={"method": "nm", "maxiter": 2000}, cov_type="none")
    return again, bool(again.mle_retvals["converged"])


def _drift_error(series: Array, order: Order, result: Any) -> tuple[float, Array]:
    """The drift's standard error, and what a unit of it does to the last state.

    Time itself, put through the fitted filter, gives the likelihood's exact curvature in the drift.
    """
    from statsmodels.tsa.arima.model import ARIMA

    times = np.where(np.isfinite(series), np.arange(1.0, len(series) + 1), np.nan)
    filtered = ARIMA(times, order=order, trend="n").filter(result.params[1:], cov_type="none").filter_results
    precision = np.nansum(filtered.standardized_forecasts_error[0, 1:] ** 2)
    return float(precision**-0.5), -filtered.filtered_state[:, -1]


def _warning(result: Any, order: Order, converged: bool) -> str:
    if not converged:
        return "did not converge, so its forecast may be wrong"
    roots = np.roots(result.polynomial_ma[::-1])
    if order[1] and (np.abs(roots) < _LEAST_ROOT).any() and abs(result.polynomial_ma.sum()) < 0.5:
        return "has a moving-average root at or near 1, so almost no shock lasts and its intervals are too narrow"
    return ""
