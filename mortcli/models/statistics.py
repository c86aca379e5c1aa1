"""Goodness-of-fit statistics and residuals. All are unpenalised, and the same whichever estimator ran."""

from dataclasses import dataclass

import numpy as np

from mortcli.arrays import Array, xlogy
from mortcli.models.family import Fit
from mortcli.solvers.likelihoods import aic, bic
from mortcli.solvers.links import LINKS
from mortcli.solvers.losses import initial_exposure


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


def summarise(fit: Fit) -> Statistics:
    surface, rates = fit.surface, fit.rates()
    used = surface.weights > 0
    with np.errstate(all="ignore"):
        ratios = (rates / surface.rates)[used & (surface.rates > 0)]
        loglik, deviance = fit.loglik(), np.nan
        if surface.exposures is not None:
            deviance = float((surface.weights * cell_deviances(fit, rates))[used].sum())
        return Statistics(
            n_obs=int(used.sum()),
            n_params=fit.n_params,
            l2=float((np.log(ratios) ** 2).sum()),
            loglik=loglik,
            deviance=deviance,
            aic=aic(loglik, fit.n_params),
            bic=bic(loglik, fit.n_params, int(used.sum())),
            mape=float(100 * np.abs(ratios - 1).mean()),
        )


def count_moments(fit: Fit, rates: Array) -> tuple[Array, Array]:
    """The mean and variance of each cell's deaths under the fit's likelihood."""
    deaths, exposures = fit.surface.counts()
    if fit.recipe.model.likelihood == "poisson":
        return exposures * rates, exposures * rates
    mean = initial_exposure(deaths, exposures) * -np.expm1(-rates)
    return mean, mean * np.exp(-rates)


def cell_deviances(fit: Fit, rates: Array) -> Array:
    deaths, exposures = fit.surface.counts()
    mean = count_moments(fit, rates)[0]
    with np.errstate(all="ignore"):
        if fit.recipe.model.likelihood == "poisson":
            rest = mean - deaths
        else:
            lives = initial_exposure(deaths, exposures)
            rest = xlogy(lives - deaths, (lives - deaths) / (lives - mean))
        return np.maximum(2 * (xlogy(deaths, deaths / mean) + rest), 0.0)


def residuals(fit: Fit) -> Array:
    """Deviance residuals, or for least squares observed less fitted on the link scale. NaN without weight."""
    surface, rates = fit.surface, fit.rates()
    with np.errstate(all="ignore"):
        if fit.recipe.is_least_squares or surface.deaths is None:
            to_link = LINKS[fit.recipe.model.link].from_rate
            values = to_link(surface.rates) - to_link(rates)
        else:
            values = np.sign(surface.deaths - count_moments(fit, rates)[0]) * np.sqrt(cell_deviances(fit, rates))
    return np.where((surface.weights > 0) & np.isfinite(values), values, np.nan)


def overdispersion(fit: Fit) -> float:
    """Pearson's chi-square for each residual degree of freedom: 1 if the likelihood is right."""
    used = fit.surface.weights > 0
    spare = used.sum() - fit.n_params
    if fit.surface.deaths is None or not spare > 0:
        return np.nan
    mean, variance = count_moments(fit, fit.rates())
    with np.errstate(all="ignore"):
        return float((fit.surface.weights * (fit.surface.deaths - mean) ** 2 / variance)[used].sum() / spare)
