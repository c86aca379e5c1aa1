"""Bootstrap replicates: new data drawn from a fit, and fitted again."""

from collections.abc import Callable, Sequence

import numpy as np

from mortcli.arrays import Array, xlogy
from mortcli.choices import BootstrapMethod
from mortcli.data.surface import Surface
from mortcli.models.family import Fit
from mortcli.models.statistics import count_moments, residuals
from mortcli.solvers.links import LINKS
from mortcli.solvers.losses import initial_exposure, make_loss

Replicator = Callable[[Sequence[np.random.Generator]], Sequence[Callable[[], Fit]]]


def replicator(fit: Fit, method: BootstrapMethod) -> Replicator:
    """A function that draws a replicate of `fit` from each generator. Finishing one may raise FitError."""
    about, refit_each = fit.refits()
    resampler = Resampler(about, method)
    return lambda generators: refit_each([resampler.draw(rng) for rng in generators])


class Resampler:
    """Draws bootstrap data: deaths about the fitted ones (semiparametric), or the fit's residuals reshuffled."""

    def __init__(self, fit: Fit, method: BootstrapMethod) -> None:
        self.fit = fit
        self.used = fit.surface.weights > 0
        self.rates = fit.rates()[self.used]
        if fit.surface.exposures is not None:
            deaths, self.exposures = (counts[self.used] for counts in fit.surface.counts())
            self.mean = count_moments(fit, fit.rates())[0][self.used]
            binomial = fit.recipe.model.likelihood == "binomial"
            self.lives = initial_exposure(deaths, self.exposures) if binomial else None
        self.method: BootstrapMethod = method if fit.surface.exposures is not None else "residual"
        self.pool = residuals(fit)[self.used]
        # A fit pulls its residuals towards zero; this restores their variance.
        self.inflation = np.sqrt(len(self.pool) / max(len(self.pool) - fit.n_params, 1))

    def draw(self, rng: np.random.Generator) -> Surface:
        surface = self.fit.surface
        rates = surface.rates.copy()
        rates[self.used] = self._draw_deaths(rng) if self.method == "semiparametric" else self._reshuffle(rng)
        return surface.with_rates(rates)

    def _draw_deaths(self, rng: np.random.Generator) -> Array:
        return rng.poisson(self.fit.with_cell_errors(self.mean, rng)) / self.exposures

    def _reshuffle(self, rng: np.random.Generator) -> Array:
        fit = self.fit
        if fit.recipe.is_least_squares:
            scale = np.sqrt(make_loss(fit.surface, fit.recipe).precision[self.used])
            link = LINKS[fit.recipe.model.link]
            errors = self.inflation * rng.choice(self.pool * scale, len(scale)) / scale
            return link.to_rate(link.from_rate(self.rates) + errors)
        drawn = self.inflation * rng.choice(self.pool, len(self.pool))
        return deaths_with_residual(drawn, self.mean, self.lives) / self.exposures


def deaths_with_residual(residual: Array, mean: Array, lives: Array | None = None) -> Array:
    """Invert the deviance residual: Poisson, or binomial given `lives`. Out of range gives the nearest end."""
    ceiling = np.inf if lives is None else lives * (1 - 1e-12)
    deaths = np.clip(mean + residual * np.sqrt(mean) + residual**2 / 6, 1e-12 * mean, ceiling)
    for _ in range(50):
        gradient = np.log(deaths / mean)
        half_deviance = deaths * gradient + mean - deaths
        if lives is not None:
            half_deviance += xlogy(lives - deaths, (lives - deaths) / (lives - mean)) - mean + deaths
            gradient -= np.log((lives - deaths) / (lives - mean))
        present = np.sign(deaths - mean) * np.sqrt(2 * np.maximum(half_deviance, 0))
        near = np.abs(present) < 1e-3
        step = (residual - present) * np.where(near, np.sqrt(mean), present / np.where(near, 1, gradient))
        moved = np.clip(deaths + step, np.maximum(deaths / 10, 1e-12 * mean), ceiling)
        if (np.abs(moved - deaths) <= 1e-6 * np.sqrt(mean)).all():
            break
        deaths = moved
    return np.where(moved < 1e-6 * mean, 0.0, moved)
