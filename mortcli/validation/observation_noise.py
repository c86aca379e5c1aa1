"""The noise between an underlying death rate and one that might be observed."""

import numpy as np

from mortcli.arrays import Array
from mortcli.models.family import Fit

_RECENT = 10  # years: a model's misfit today says more about tomorrow than its misfit long ago
_MANY_DEATHS = 300


def cell_error_variance(fit: Fit) -> Array:
    """By age, the variance of ln m about the model beyond Poisson noise, by the method of moments."""
    weights, parts = zip(*fit.parts, strict=True)
    return np.average([_excess_variance(part) for part in parts], 0, weights)


def _excess_variance(fit: Fit) -> Array:
    surface, fitted = fit.surface, fit.rates()
    used = (surface.weights > 0) & (surface.years > surface.years[surface.weighted_years][-1] - _RECENT)
    spare = 1 - fit.n_params / (surface.weights > 0).sum()
    if spare <= 0:
        return np.zeros(len(surface.ages))
    with np.errstate(all="ignore"):
        poisson = 0.0 if surface.exposures is None else 1 / (surface.exposures * fitted)
        excess = np.where(used, (surface.rates / fitted - 1) ** 2 / spare - poisson, 0.0)
    presence = surface.year_presence
    return np.log1p(np.maximum((excess * presence).sum(axis=1), 0) / np.maximum((used * presence).sum(axis=1), 1))


def observe(rates: Array, exposures: Array | None, variance: Array, rng: np.random.Generator) -> Array:
    """Add a mean-one lognormal cell error and, given exposures, Poisson noise to (ages, paths) of m."""
    at_risk = np.full(len(rates), np.inf) if exposures is None else np.where(exposures > 0, exposures, 1.0)
    deaths = np.maximum(rates.mean(axis=1), 1e-30) * at_risk
    # With many deaths Poisson noise is all but lognormal too, and one normal draw is ten times as fast.
    many = deaths >= _MANY_DEATHS
    spread = np.sqrt(variance + np.where(many, 1 / deaths, 0.0)).astype(np.float32)[:, None]
    seen = rates * np.exp(spread * rng.standard_normal(rates.shape, dtype=np.float32) - spread**2 / 2)
    few = at_risk[~many, None]
    seen[~many] = rng.poisson(np.minimum(np.nan_to_num(seen[~many] * few), 1e15)) / few
    return seen
