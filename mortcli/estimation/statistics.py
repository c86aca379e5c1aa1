"""How well a fit fits. Every figure is unpenalised, and is the same whichever estimator ran."""

from dataclasses import dataclass

import numpy as np

from mortcli.arrays import Array, log_factorial, slope, xlogy
from mortcli.data.surface import Surface
from mortcli.estimation.fit import Fit
from mortcli.solvers.links import LINKS
from mortcli.solvers.losses import initial_exposure
from mortcli.solvers.starts import mean_slope


@dataclass(frozen=True)
class Statistics:
    n_obs: int
    n_params: float
    l2: float
    loglik: float
    deviance: float
    aic: float
    bic: float
    mape: float
    cohort_trend_share: float
    expected_loglik: float


def bic(loglik: float, n_params: float, n_obs: int) -> float:
    return float(-2 * loglik + n_params * np.log(n_obs))


def aic(loglik: float, n_params: float) -> float:
    return -2 * loglik + 2 * n_params


def summarise(fit: Fit) -> Statistics:
    surface, rates = fit.surface, fit.rates()
    used = surface.weights > 0
    with np.errstate(all="ignore"):
        ratios = (rates / surface.rates)[used & (surface.rates > 0)]
        loglik = deviance = np.nan
        if surface.exposures is not None:
            poisson = fit.method.model.likelihood == "poisson"
            loglik = (poisson_loglik if poisson else binomial_loglik)(surface, rates)
            deviance = float((surface.weights * cell_deviances(fit, rates))[used].sum())
        loglik = fit.trials[0].loglik if fit.trials else loglik
        return Statistics(
            n_obs=int(used.sum()),
            n_params=fit.n_params,
            l2=float((np.log(ratios) ** 2).sum()),
            loglik=loglik,
            deviance=deviance,
            aic=aic(loglik, fit.n_params),
            bic=bic(loglik, fit.n_params, int(used.sum())),
            mape=float(100 * np.abs(ratios - 1).mean()),
            cohort_trend_share=cohort_trend_share(fit),
            expected_loglik=fit.trials[0].expected_loglik if fit.trials else np.nan,
        )


def poisson_loglik(surface: Surface, rates: Array) -> float:
    deaths, exposures = surface.counts()
    used = surface.weights > 0
    observed, expected = deaths[used], exposures[used] * rates[used]
    return float(surface.weights[used] @ (xlogy(observed, expected) - expected - log_factorial(observed)))


def binomial_loglik(surface: Surface, rates: Array) -> float:
    """The constant uses rounded counts, as StMoMo's does."""
    used = surface.weights > 0
    deaths, exposures = (counts[used] for counts in surface.counts())
    lives, m = initial_exposure(deaths, exposures), rates[used]
    whole_lives, whole_deaths = np.round(lives), np.round(deaths)
    ways = log_factorial(whole_lives) - log_factorial(whole_deaths) - log_factorial(whole_lives - whole_deaths)
    return float(surface.weights[used] @ (xlogy(deaths, -np.expm1(-m)) - (lives - deaths) * m + ways))


def count_moments(fit: Fit, rates: Array) -> tuple[Array, Array]:
    """The mean and variance of each cell's deaths under the fit's likelihood."""
    deaths, exposures = fit.surface.counts()
    if fit.method.model.likelihood == "poisson":
        return exposures * rates, exposures * rates
    mean = initial_exposure(deaths, exposures) * -np.expm1(-rates)
    return mean, mean * np.exp(-rates)


def cell_deviances(fit: Fit, rates: Array) -> Array:
    deaths, exposures = fit.surface.counts()
    mean = count_moments(fit, rates)[0]
    with np.errstate(all="ignore"):
        if fit.method.model.likelihood == "poisson":
            rest = mean - deaths
        else:
            lives = initial_exposure(deaths, exposures)
            rest = xlogy(lives - deaths, (lives - deaths) / (lives - mean))
        return np.maximum(2 * (xlogy(deaths, deaths / mean) + rest), 0.0)


def residuals(fit: Fit) -> Array:
    """Deviance residuals, or for least squares observed less fitted on the link scale. NaN without weight."""
    surface, rates = fit.surface, fit.rates()
    with np.errstate(all="ignore"):
        if fit.method.is_least_squares or surface.deaths is None:
            to_link = LINKS[fit.method.model.link].from_rate
            values = to_link(surface.rates) - to_link(rates)
        else:
            values = np.sign(surface.deaths - count_moments(fit, rates)[0]) * np.sqrt(cell_deviances(fit, rates))
    return np.where((surface.weights > 0) & np.isfinite(values), values, np.nan)


def cohort_trend_share(fit: Fit) -> float:
    """How much of the overall yearly fall in ln m the cohort term accounts for."""
    if not len(fit.parameters.g):
        return np.nan
    surface = fit.surface
    with_deaths = surface.weights * (surface.rates > 0)
    trend = mean_slope(np.log(np.where(with_deaths > 0, surface.rates, 1.0)), with_deaths)
    effect = np.where(fit.estimated_cohorts, fit.parameters.c.mean(axis=1) @ fit.parameters.g, np.nan)
    return slope(effect) / trend if trend else np.nan


def overdispersion(fit: Fit) -> float:
    """Pearson's chi-square for each residual degree of freedom: 1 if the likelihood is right."""
    used = fit.surface.weights > 0
    spare = used.sum() - fit.n_params
    if fit.surface.deaths is None or not spare > 0:
        return np.nan
    mean, variance = count_moments(fit, fit.rates())
    with np.errstate(all="ignore"):
        return float((fit.surface.weights * (fit.surface.deaths - mean) ** 2 / variance)[used].sum() / spare)
