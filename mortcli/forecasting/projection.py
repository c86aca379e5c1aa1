"""One fit's past and future rates on a mortality basis."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mortcli.actuarial.mortality.basis import MortalityBasis
from mortcli.actuarial.mortality.improvement_scale import ImprovementScale
from mortcli.actuarial.mortality.life_table import life_expectancy, q_by_age, single_ages
from mortcli.actuarial.mortality.rates import RateTable
from mortcli.arrays import Array
from mortcli.fitting.result import FitResult
from mortcli.forecasting.central import CentralProjection


class Projection(CentralProjection):
    """The central projection to `last_year`, joined to the years of the data. `extra` raises any long-term rate."""

    def __init__(self, result: FitResult, basis: MortalityBasis, last_year: int, extra: float = 0.0) -> None:
        assert result.forecast_fit
        years = max(last_year - result.last_year, 1)
        forecaster = result.forecast_fit.forecaster()
        super().__init__(forecaster, years, basis.fractional_age, basis.closure, extra, result.excess_set_aside)
        self.result, self.basis = result, basis

    @cached_property
    def history(self) -> Array:
        """m over the data's ages and years, from the fit that is forecast, which leaves out any shock years."""
        return self.forecaster.history()

    @cached_property
    def closed(self) -> Array:
        """The population's central m by (age, year), from the first year of the data."""
        return np.hstack([self._closed(self.result.past_rates(self.history)), self.future])

    def remaining_percent(self, ahead: int = 0) -> float:
        """What shock years add to the deaths of a forecast year, at the last exposures if there are any."""
        surface, factors = self.result.surface, self.remaining_excess[:, ahead]
        sizes = np.ones(len(factors))
        if surface.exposures is not None:
            sizes = surface.last_exposures * self.models_own[:, ahead] + 1e-300
        return float(100 * (np.average(factors, weights=sizes) - 1))

    @property
    def future_q(self) -> Array:
        return q_by_age(self.future, self.closure.widths, self.fractional_age)

    @cached_property
    def valued_scale(self) -> ImprovementScale:
        """The improvement scale over the ages that are valued on: the base table's, if there is one."""
        return self.scale_over(self.basis.tables.ages) if self.basis.tables else self.scale

    @cached_property
    def table(self) -> RateTable:
        """The population's rates, or base tables with its improvements."""
        closure, tables = self.closure, self.basis.tables
        if tables is None:
            return RateTable(self.start, closure.ages, closure.widths, self.fractional_age, self.closed[None])
        years = self.start + np.arange(self.closed.shape[1])
        improved = tables.improved(self.valued_scale, years, self.fractional_age.assumption)
        groups = np.maximum(np.searchsorted(closure.ages, tables.ages, side="right") - 1, 0)
        return replace(improved, population=self.closed, groups=groups)

    def period_life_expectancies(self, age: int, term: int | None, horizon: int) -> tuple[Array, Array]:
        """The population's period life expectancy in each year to the horizon, within any `term`.

        Returns it as observed, and on the model's rates.
        """
        surface = self.result.surface
        central = self.closed[:, : len(surface.years) + horizon]
        observed = central.copy()
        observed[: len(surface.ages), : len(surface.years)] = np.where(surface.filled, np.nan, surface.rates)
        observed[:, len(surface.years) :] = np.nan

        def each_year(rates: Array) -> Array:
            singles = single_ages(rates.T, self.closure.widths, self.fractional_age)[:, age - surface.ages[0] :].copy()
            # An open group without deaths would live for ever.
            singles[:, -1] = np.where(singles[:, -1] > 0, singles[:, -1], np.nan)
            return life_expectancy(singles, self.fractional_age.after(age), term)

        return each_year(observed), each_year(central)
