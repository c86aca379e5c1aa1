"""One fit carried into the future, as far as its tables: the task that a worker runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.contracts.scheme.model_points import ModelPoints
from mortcli.actuarial.contracts.single_life import Portfolio
from mortcli.actuarial.mortality.checks import early_end_caution
from mortcli.attempts import attempt
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.errors import FitError
from mortcli.fitting.result import FitResult
from mortcli.forecasting.bootstrap import BootstrapBlock
from mortcli.forecasting.central import CentralProjection
from mortcli.forecasting.life_table_rules import fractional_age_for
from mortcli.forecasting.one_year import Scenarios, value_jointly
from mortcli.forecasting.path_allocation import PathAllocation, allocate_paths
from mortcli.forecasting.simulation import Simulation
from mortcli.models.family import Fit, Forecaster, Recipe, TableRequest
from mortcli.rows import Rows
from mortcli.spec.schema import Spec
from mortcli.tables.capital import Valued, describe_capital
from mortcli.tables.fits import describe_bootstrap
from mortcli.tables.forecasts import (
    describe_central,
    describe_closed,
    describe_history,
    describe_mortality,
    describe_paths,
    long_term_note,
)
from mortcli.tables.shocks import describe_shocks
from mortcli.tables.values import describe_values, with_trend
from mortcli.valuation.capital import measure_capital
from mortcli.valuation.model_rates import Projection
from mortcli.valuation.path_values import along_paths
from mortcli.valuation.scheme_study import EXTRA_LONG_TERM, NextYear, SchemeResult, study_scheme

INFINITE = "A valuation is infinite: payments grow faster than interest and mortality. Set a term."


def years_needed(surface: Surface, recipe: Recipe, portfolio: Portfolio | None) -> int:
    """The horizon, or longer if a life that is valued outlives it."""
    return max(recipe.forecast.horizon, portfolio.last_year - int(surface.years[-1]) if portfolio else 0)


def seconds_to_value(surface: Surface, recipe: Recipe, portfolio: Portfolio | None) -> float:
    """A guess, for the quickest models."""
    if not portfolio:
        return 0.005
    rates = recipe.forecast.simulations * years_needed(surface, recipe, portfolio) * len(portfolio.closure.ages)
    return 1e-8 * rates * (2 if portfolio.partner else 1) + 1e-4 * (
        len(portfolio.scheme.members) if portfolio.scheme else 0
    )


class Forecast(NamedTuple):
    rows: Rows
    scheme: SchemeResult | None


@dataclass(frozen=True)
class ForecastTask:
    """Without a `portfolio` it is the central forecast alone, over the fitted ages."""

    result: FitResult
    spec: Spec
    portfolio: Portfolio | None = None
    blocks: Sequence[BootstrapBlock] = ()
    scenarios: Sequence[Scenarios] = ()
    failed_refits: Sequence[str] | None = None  # None if nothing was bootstrapped
    partner: "ForecastTask | None" = None  # the other sex's, if their paths are drawn in step

    @property
    def fit(self) -> Fit:
        assert self.result.forecast_fit
        return self.result.forecast_fit

    @cached_property
    def allocation(self) -> PathAllocation:
        return allocate_paths(self.result, self.spec.seed, self.partner.result if self.partner else None)

    def beside(self, other: "ForecastTask") -> "ForecastTask":
        return replace(self, partner=replace(other, partner=None))

    @property
    def paths(self) -> int:
        return self.fit.recipe.forecast.simulations if self.portfolio else 0

    @property
    def drawn(self) -> int:
        """Without a portfolio, paths are drawn only to be saved."""
        settings = self.fit.recipe.forecast
        return settings.simulations if self.portfolio or settings.save_paths else 0

    @property
    def years(self) -> int:
        """Far enough for the other sex's spouses too."""
        own, other = years_needed(self.fit.surface, self.fit.recipe, self.portfolio), self.partner
        if not (other and other.portfolio):
            return own
        return max(own, other.result.last_year + other.years - self.result.last_year)

    @property
    def scenario_years(self) -> range:
        """Empty if there is nothing to revalue."""
        portfolios = [one.portfolio.annuities for one in (self, self.partner) if one and one.portfolio]
        valued = [one for one in portfolios if (one.lives or one.scheme) and self.spec.value_at_risk.scenarios]
        return (
            range(min(one.first_year for one in valued), max(one.last_year for one in valued) + 1)
            if valued
            else range(0)
        )

    def run(self) -> tuple[Forecast | None, str]:
        return attempt(self._forecast)

    def _forecast(self) -> Forecast:
        fit, settings = self.fit, self.fit.recipe.forecast
        basis, projection = fractional_age_for(self.spec.fractional_age, fit.surface, fit.recipe), None
        if self.portfolio:
            trended = with_trend(self.portfolio, fit.surface.years, settings.horizon)
            projection = self._projection(trended, self.years)
        projected = projection.projected if projection else CentralProjection(fit.forecaster(), self.years, basis)
        forecaster, central = projected.forecaster, projected.future[: len(fit.surface.ages)]
        history = projection.history if projection else forecaster.history()
        request = TableRequest(
            self.years, self.paths, settings.quantiles, self.spec.distributions.bootstrap, self.allocation.stream
        )
        rows, scheme = forecaster.tables(request), None
        rows.diagnostics += [
            Diagnostic.warning("forecast", line) for line in forecaster.cautions(history, central, self.paths > 0)
        ]
        rows.diagnostics += long_term_note(projected.long_term, "the model's current ones")
        rows.extend(describe_shocks(self.result, history))
        if self.portfolio and projection:
            scheme = self._valuations(rows, projection, self.portfolio)
        else:
            rows.extend(describe_central(fit.surface, central, basis))
        if settings.save_paths:
            rates = self._simulation(forecaster).first(settings.save_paths, projected)
            rows.extend(describe_paths(rates, projected.closure.ages, forecaster.first_year))
        if settings.bootstrap:
            rows.extend(describe_bootstrap(fit, self.failed_refits))
        return Forecast(rows, scheme)

    def _simulation(self, forecaster: Forecaster) -> Simulation:
        return Simulation(forecaster, self.years, self.drawn, self.allocation, self.blocks)

    def _projection(self, portfolio: Portfolio, years: int = 1, extra: float = 0.0) -> Projection:
        return Projection(self.result, portfolio, years, self.partner.result if self.partner else None, extra)

    def _partners_paths(self, projection: Projection) -> Simulation | None:
        if not (self.partner and projection.partner):
            return None
        return self.partner.beside(self)._simulation(projection.partner.projected.forecaster)

    def _valuations(self, rows: Rows, projection: Projection, asked: Portfolio) -> SchemeResult | None:
        portfolio, mortality, forecaster = projection.portfolio, projection.mortality, projection.projected.forecaster
        levels, values = self.fit.recipe.forecast.quantiles, projection.values
        if not np.isfinite(values).all():
            raise FitError(INFINITE)
        scheme, model_points = self._scheme(projection)
        paths, quantiles = np.empty((len(values), 0)), None
        if self.paths:
            simulation, partners = self._simulation(forecaster), self._partners_paths(projection)
            paths, quantiles, changes = along_paths(projection, simulation, levels, partners, model_points)
            scheme = scheme and replace(scheme, path_changes=changes)
            rows.diagnostics += self._coupling_note()
        rows.extend(describe_closed(projection, levels, quantiles))
        rows.extend(describe_history(projection, self.fit.recipe.forecast.horizon))
        rows.extend(describe_mortality(mortality, forecaster.first_year, projection.scale))
        rows.extend(describe_values(portfolio, mortality, values, paths, len(asked.lives), levels))
        if not asked.tables and (closure := asked.closure.in_full()):
            whole = self._projection(replace(asked, closure=closure)).values
            if words := early_end_caution(asked, values[: len(whole)], whole):
                rows.diagnostics.append(Diagnostic.warning("table-ends-early", words))
        if not self.scenarios:
            return scheme
        scenarios, level, after_gap = self.scenarios, self.spec.value_at_risk.level, forecaster.unseen_years > 0
        if self.partner or scheme:
            theirs = (self.partner or self).scenarios
            scenarios = value_jointly(projection, self.scenario_years, scenarios, theirs, model_points)
        if annuities := asked.annuities.lives:
            capital = measure_capital(portfolio, mortality, paths, scenarios, level, after_gap)
            rows.extend(describe_capital(Valued.lives(annuities), capital, level, forecaster.widening))
        changes = np.concatenate([block.scheme_changes for block in scenarios])
        failures = [failure for block in scenarios for failure in block.failures]
        return scheme and replace(scheme, next_year=NextYear(changes, failures, after_gap, forecaster.widening))

    def _scheme(self, projection: Projection) -> tuple[SchemeResult | None, ModelPoints | None]:
        portfolio, raised = projection.portfolio, None
        if not portfolio.scheme:
            return None, None
        if projection.projected.long_term:
            raised = self._projection(portfolio, self.years, EXTRA_LONG_TERM).mortality
        capital = bool(self.scenarios)
        return study_scheme(portfolio.scheme, projection.mortality, raised, capital, capital or self.paths > 0)

    def _coupling_note(self) -> list[Diagnostic]:
        pooled = all(part.poolings & {"sexes", "all"} for part in self.fit.recipe.parts)
        note = f"The sexes' shocks correlate at {self.allocation.stream.correlation:.2f}, as their past changes do"
        return [Diagnostic.note("joined-sexes", f"{note} in {self.fit.surface.population}.")] * (
            self.allocation.is_joint and not pooled
        )
