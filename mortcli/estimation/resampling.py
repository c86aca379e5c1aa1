"""Bootstrap refits: new data from old, fitted again from the optimum already found."""

from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.estimation.common_factor import common_offset, own_terms, with_common_factor
from mortcli.estimation.fit import Fit
from mortcli.estimation.losses import initial_exposure, make_loss
from mortcli.estimation.newton import solve
from mortcli.estimation.pivot import solve_with_pivot
from mortcli.estimation.problem import Problem, pose, weigh_cells
from mortcli.estimation.pspline import fit_pspline
from mortcli.estimation.search import Lookout, residual_prior
from mortcli.estimation.statistics import count_moments, residuals
from mortcli.estimation.terms import finish
from mortcli.models.declaration import Kind
from mortcli.models.links import LINKS
from mortcli.models.parameters import Parameters


def can_resample(fit: Fit) -> bool:
    """A saturated model has no residuals, and its innovations already hold the sampling noise."""
    return fit.method.model.kind is not Kind.SATURATED


class Resampler:
    """semiparametric: deaths drawn about the fitted ones. residual: the fit's own residuals, reshuffled."""

    def __init__(self, fit: Fit, scheme: str) -> None:
        self.fit = fit
        self.used = fit.surface.weights > 0
        self.rates = fit.rates()[self.used]
        self.scheme = scheme if fit.surface.exposures is not None else "residual"
        self.pool = residuals(fit)[self.used]
        # A fit pulls its residuals towards zero; this restores their variance.
        self.inflation = np.sqrt(len(self.pool) / max(len(self.pool) - fit.n_params, 1))

    def draw(self, rng: np.random.Generator) -> Surface:
        surface = self.fit.surface
        rates = surface.rates.copy()
        rates[self.used] = self._draw_deaths(rng) if self.scheme == "semiparametric" else self._reshuffle(rng)
        return surface.with_rates(rates)

    def _draw_deaths(self, rng: np.random.Generator) -> Array:
        exposures = self.fit.surface.counts()[1][self.used]
        expected = count_moments(self.fit, self.fit.rates())[0][self.used] if self._binomial else exposures * self.rates
        if law := self.fit.law:
            expected = expected * np.exp(law.sample(rng, len(expected)) - self.fit.error_mean)
        return rng.poisson(expected) / exposures

    @property
    def _binomial(self) -> bool:
        return self.fit.method.model.likelihood == "binomial"

    def _reshuffle(self, rng: np.random.Generator) -> Array:
        fit = self.fit
        if fit.method.is_least_squares:
            scale = np.sqrt(make_loss(fit.surface, fit.method).precision[self.used])
            link = LINKS[fit.method.model.link]
            errors = self.inflation * rng.choice(self.pool * scale, len(scale)) / scale
            return link.to_rate(link.from_rate(self.rates) + errors)
        drawn = self.inflation * rng.choice(self.pool, len(self.pool))
        deaths, exposures = (counts[self.used] for counts in fit.surface.counts())
        mean = count_moments(fit, fit.rates())[0][self.used]
        lives = initial_exposure(deaths, exposures) if self._binomial else None
        return deaths_with_residual(drawn, mean, lives) / exposures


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


class Refitter:
    """Refits one model to new data on the same cells, under the fit's own constraints and prior.

    A common factor and a spline's smoothing are held as fitted.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.problem = None if fit.spline else warm_problem(fit, fit.surface)

    def refit(self, surface: Surface) -> Fit:
        fit = self.fit
        if fit.method.is_least_squares:
            surface = weigh_cells(surface, replace(fit.method, clip_cohorts=0))
        if self.problem is None:
            return fit_pspline(surface, fit.method, fit.spline)
        return refit_from(fit, surface, replace(self.problem, loss=make_loss(surface, fit.method)), own_terms(fit))


def warm_problem(fit: Fit, surface: Surface) -> Problem:
    """The fit's problem on `surface`, which starts in the same year and may end later."""
    problem = pose(surface, fit.method, common_offset(fit.common, surface) if fit.common else 0.0)
    held = np.isfinite(fit.parameters.g).any(axis=0) & ~fit.estimated_cohorts
    if surface is not fit.surface:
        held[len(held) - fit.method.zero_cohorts :] = False
    free = problem.free_cohorts & ~np.pad(held, (0, len(problem.free_cohorts) - len(held)))
    problem = replace(problem, free_cohorts=free)
    return residual_prior(problem, fit.method, own_terms(fit)) if surface is fit.surface else problem


def refit_from(fit: Fit, surface: Surface, problem: Problem, start: Parameters) -> Fit:
    """Raises FitError unless it converges on the branch that `start` is on."""
    method, pivot = fit.method, fit.pivot_age
    if fit.trials:
        from mortcli.estimation.cox import refit_cox

        result = refit_cox(fit, surface, problem, start)
    else:
        if method.model.pivoted and method.pivot_age is None:
            pivot, solution = solve_with_pivot(problem, method, surface.midpoints, near=pivot)
        else:
            watch = Lookout(problem) if method.model.has_ridge and not problem.prior else None
            solution = solve(problem, start, method.tolerance, warm=True, watch=watch)
        result = finish(surface, method, problem, solution, pivot)
    if not result.converged:
        raise FitError(result.trouble)
    return with_common_factor(result, fit.common) if fit.common else result
