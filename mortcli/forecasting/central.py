"""A fit's central forecast as it is used: closed, and converging to any long-term rate. Its paths move with it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mortcli.actuarial.mortality.closure import Closure
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.actuarial.mortality.graduation import by_group, model_scale, rough_years
from mortcli.actuarial.mortality.improvement_scale import ImprovementScale, LongTermRate
from mortcli.arrays import Array, Integers
from mortcli.data.fading_excess import FadingExcess
from mortcli.diagnostics import Diagnostic
from mortcli.errors import FitError
from mortcli.models.family import Forecaster
from mortcli.settings.forecast_settings import ForecastSettings

MODEL_IMPROVEMENTS = "the model's current ones"  # what a long-term rate converges from, in its note


def long_term_of(settings: ForecastSettings) -> LongTermRate | None:
    if (given := settings.long_term_rate) is None:
        return None
    by_age = given if isinstance(given, dict) else {0: given}
    return LongTermRate(tuple(by_age), tuple(by_age.values()), settings.convergence.age, settings.convergence.cohort)


def central_forecast(forecaster: Forecaster, years: int) -> Array:
    central = forecaster.central(years)
    if not (np.isfinite(central) & (central > 0)).all():
        raise FitError("The forecast overflows. Use cohort: stable, another index process, or a shorter horizon.")
    return central


class CentralProjection:
    """The central rates for so many `years` after the data. Without a `closure` it has the fitted ages alone.

    `extra` is added to any long-term rate. `set_aside` is an excess that the fit was not given, and that is put back.
    """

    def __init__(
        self,
        forecaster: Forecaster,
        years: int,
        fractional_age: FractionalAge,
        closure: Closure | None = None,
        extra: float = 0.0,
        set_aside: FadingExcess | None = None,
    ) -> None:
        surface = forecaster.fit.surface
        self.forecaster, self.years, self.fractional_age = forecaster, years, fractional_age
        self.closure = closure or Closure(surface.ages, surface.widths, method="none")
        self.start = int(surface.years[0])
        self.first_year = forecaster.first_year
        self.long_term = long_term_of(forecaster.settings)
        if self.long_term and extra:
            self.long_term = self.long_term.raised(extra)
        self.models_own = central_forecast(forecaster, years)  # the model's own, over the fitted ages
        self.set_aside = set_aside
        self._put_back = np.exp(set_aside.logs(self.first_year + np.arange(years))) if set_aside else None

    def _with_excess(self, rates: Array, ahead: slice = slice(None)) -> Array:
        return rates if self._put_back is None else rates * self._put_back[:, ahead].astype(rates.dtype)

    def _lasting(self, central: Array) -> Array:
        """A forecast of the model's, without any excess that it lets fade itself."""
        lingering = self.forecaster.lingering(central.shape[1])
        return central if lingering is None else central / np.exp(lingering)

    @property
    def remaining_excess(self) -> Array:
        """The factor on m that shock years have left, by (fitted age, year)."""
        return self._with_excess(self.models_own) / self._lasting(self.models_own)

    @cached_property
    def models_scale(self) -> ImprovementScale:
        """The model's smoothed improvement scale, before any long-term rate. An excess that fades is no improvement."""
        forecaster = self.forecaster
        past = np.hstack([forecaster.underlying()[:, :-1], forecaster.start()])
        least = rough_years(self.closure)
        future = self.models_own if self.years >= least else central_forecast(forecaster, least)
        scale = model_scale(self.start, past, self._lasting(future), self.closure, self.fractional_age)
        return replace(scale, rates=scale.rates[:, : past.shape[1] - 1 + self.years])

    @cached_property
    def scale(self) -> ImprovementScale:
        return self.scale_over(self.closure.ages)

    def scale_over(self, ages: Integers) -> ImprovementScale:
        """The scale after any long-term rate. Those of `ages` that the model lacks converge to their own rate."""
        if self.long_term is None:
            return self.models_scale
        return self.models_scale.converging(self.long_term, self.first_year - 1, self.first_year + self.years - 1, ages)

    @cached_property
    def future(self) -> Array:
        """m by (age, year)."""
        if self.long_term is None:
            return self._closed(self._with_excess(self.models_own))
        years = self.first_year + np.arange(self.years)
        factors = by_group(self.scale.factors(self.scale.ages, years, self.first_year - 1), self.closure.widths)
        lasting = self.fractional_age.rate(
            self.fractional_age.probability(self._closed(self.forecaster.start())) * factors
        )
        if (self.remaining_excess == 1).all():
            return lasting
        return lasting * self._closed(self._with_excess(self.models_own)) / self._closed(self._lasting(self.models_own))

    def _closed(self, rates: Array) -> Array:
        return self.closure.close(rates.T).T

    @cached_property
    def _long_term_ratios(self) -> Array:
        return self.future / self._closed(self._with_excess(self.models_own))

    def of_paths(self, ahead: int, rates: Array) -> Array:
        """Close simulated rates and move them to any long-term rate, keeping their spread.

        `rates` are the model's m by (age, path), `ahead` years after the first one.
        """
        if self.long_term and len(self.forecaster.parts) > 1:
            # An ensemble's members lie unevenly about it. Mirroring half its paths centres them on the chosen rate.
            rates = rates.copy()
            rates[:, 1::2] = self.models_own[:, ahead, None] ** 2 / rates[:, 1::2]
        return self.of_refits(ahead, rates)

    def of_refits(self, ahead: int, rates: Array) -> Array:
        """Close rates by (age, refit), each keeping its ratio to the central forecast.

        A past year's are only closed.
        """
        closed = self._closed(rates if ahead < 0 else self._with_excess(rates, slice(ahead, ahead + 1)))
        return closed if self.long_term is None or ahead < 0 else closed * self._long_term_ratios[:, ahead, None]


def long_term_note(long_term: LongTermRate | None, start: str) -> Iterator[Diagnostic]:
    if long_term:
        rates = [f"{100 * rate:g}%" for rate in long_term.rates]
        by_age = ", ".join(f"{rate} at {age}" for rate, age in zip(rates, long_term.ages, strict=True))
        yield Diagnostic.note(
            "long-term-rate",
            f"Improvements converge from {start} to a long-term rate of {by_age if len(rates) > 1 else rates[0]}, "
            f"over {long_term.along_age} years along ages and {long_term.along_cohort} along cohorts.",
        )
