"""Log-likelihoods of a surface's deaths, constants included, and the criteria that compare them."""

import numpy as np

from mortcli.arrays import Array, log_factorial, xlogy
from mortcli.data.surface import Surface
from mortcli.solvers.losses import initial_exposure


def bic(loglik: float, n_params: float, n_obs: int) -> float:
    return float(-2 * loglik + n_params * np.log(n_obs))


def aic(loglik: float, n_params: float) -> float:
    return -2 * loglik + 2 * n_params


def poisson_loglik(surface: Surface, rates: Array) -> float:
    deaths, exposures = surface.counts()
    used = surface.weights > 0
    observed, expected = deaths[used], exposures[used] * rates[used]
    return float(surface.weights[used] @ (xlogy(observed, expected) - expected - log_factorial(observed)))


def binomial_loglik(surface: Surface, rates: Array) -> float:
    """The binomial log-likelihood on initial exposures. Its constant uses rounded counts, as StMoMo's does."""
    used = surface.weights > 0
    deaths, exposures = (counts[used] for counts in surface.counts())
    lives, m = initial_exposure(deaths, exposures), rates[used]
    whole_lives, whole_deaths = np.round(lives), np.round(deaths)
    ways = log_factorial(whole_lives) - log_factorial(whole_deaths) - log_factorial(whole_lives - whole_deaths)
    return float(surface.weights[used] @ (xlogy(deaths, -np.expm1(-m)) - (lives - deaths) * m + ways))
