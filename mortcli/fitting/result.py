"""`FitResult`: the outcome of fitting one model to one series, which is the unit of work and of failure."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from mortcli.arrays import Array
from mortcli.choices import FitStatus
from mortcli.data.fading_excess import FadingExcess, measure_excess, smoothed_ratios, without_shocks
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.fit_failures import attempt
from mortcli.fitting.shock_years import ShockFreeFit, fit_shock_free, passing_years
from mortcli.models.family import Fit, Recipe
from mortcli.rows import Keys


def status_of(fit: Fit | None) -> FitStatus:
    if fit is None:
        return "failed"
    return "converged" if fit.converged else "not_converged"


def keys_of(surface: Surface, recipe: Recipe) -> Keys:
    return Keys(surface.population, surface.sex, recipe.label, recipe.estimator)


@dataclass(frozen=True)
class FitResult:
    """A fit, or why there is none. A fit with an `error` is an earlier one that could not be extended."""

    recipe: Recipe
    surface: Surface  # the data, before the model took any weight from it
    fit: Fit | None
    error: str = ""
    shock_free: ShockFreeFit = field(default_factory=ShockFreeFit)
    seconds: float = 0.0  # that the fit took, if it was made from scratch in this run

    @property
    def keys(self) -> Keys:
        return keys_of(self.surface, self.recipe)

    @property
    def last_year(self) -> int:
        return int(self.surface.years[-1])

    @property
    def status(self) -> FitStatus:
        return "failed" if self.error else status_of(self.fit)

    @property
    def sound_fit(self) -> Fit | None:
        return self.fit if self.fit and self.fit.converged else None

    @property
    def forecast_fit(self) -> Fit | None:
        return self.sound_fit and (self.shock_free.fit or self.fit)

    @property
    def ordinary_data(self) -> Surface:
        """The data that `forecast_fit` takes to be lasting."""
        return without_shocks(self.surface, self.shock_free.years, self.shock_free.half_life)

    @property
    def excess_set_aside(self) -> FadingExcess | None:
        """What `forecast_fit` was not given, and its forecast lacks."""
        return measure_excess(self.surface, self.shock_free.years, self.shock_free.half_life)

    def past_rates(self, history: Array) -> Array:
        """m over the data's years, shocks included. `history` is that of `forecast_fit`, which leaves them out."""
        if not (self.fit and self.shock_free.fit):
            return history
        published = self.fit.forecaster().history()
        if not self.shock_free.is_revised:
            return published
        excess = self.excess_set_aside
        revised = history * np.exp(excess.logs(self.surface.years)) if excess else history
        shocked = published * smoothed_ratios(self.surface, published)
        return np.where(np.isin(self.surface.years, self.shock_free.years), shocked, revised)

    def with_shock_free_fit(self, sample: Sample) -> "FitResult":
        """The result with its fit without shock years. An existing one is kept, if it is for the same settings."""
        held, wanted = self.shock_free, self.recipe.forecast.shock_half_life
        is_current = held.years == passing_years(self.surface, self.recipe) and held.half_life == wanted
        if not self.sound_fit or (held.fit and is_current):
            return self
        return replace(self, shock_free=fit_shock_free(sample, self.recipe, is_revised=held.is_revised))


def try_fit(sample: Sample, recipe: Recipe) -> FitResult:
    surface, began = sample.surface, time.perf_counter()
    fit, error = attempt(lambda: recipe.fit(sample))
    return FitResult(recipe, surface, fit, error, seconds=time.perf_counter() - began).with_shock_free_fit(sample)
