"""One fit carried into the future, as far as its tables: the task that a worker runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortcli.actuarial.portfolio import Portfolio
from mortcli.actuarial.table_cautions import early_end_caution
from mortcli.arrays import Array
from mortcli.attempts import attempt
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.models.family import Fit, Forecaster, Recipe, TableRequest
from mortcli.randomness import Stream
from mortcli.rows import Rows
from mortcli.spec.schema import Spec
from mortcli.studies.bases import basis_for
from mortcli.studies.bootstrap import Block
from mortcli.studies.capital import measure_capital
from mortcli.studies.outcome import Outcome
from mortcli.studies.outlook import Outlook
from mortcli.studies.projection import project_centrally, with_paths
from mortcli.studies.simulation import Simulation
from mortcli.studies.value_at_risk import Scenarios, annuities_of
from mortcli.tables.capital_table import describe_capital
from mortcli.tables.fit_tables import describe_bootstrap
from mortcli.tables.forecast_tables import describe_central, describe_closed, describe_paths, describe_scale
from mortcli.tables.shock_table import describe_shocks
from mortcli.tables.valuation_tables import describe_values, with_trend


def stream_of(fit: Fit, seed: int) -> Stream:
    return Stream(seed).child(fit.recipe.label, fit.recipe.estimator)


def years_needed(surface: Surface, recipe: Recipe, portfolio: Portfolio | None) -> int:
    """The horizon, or longer if a life that is valued outlives it."""
    return max(recipe.forecast.horizon, portfolio.last_year - int(surface.years[-1]) if portfolio else 0)


@dataclass(frozen=True)
class ForecastTask:
    """Without a `portfolio` it is the central forecast alone, over the fitted ages."""

    outcome: Outcome
    spec: Spec
    portfolio: Portfolio | None = None
    blocks: Sequence[Block] = ()
    scenarios: Sequence[Scenarios] = ()
    failed_refits: Sequence[str] | None = None  # None if nothing was bootstrapped

    @property
    def fit(self) -> Fit:
        assert self.outcome.forecast_fit
        return self.outcome.forecast_fit

    @property
    def stream(self) -> Stream:
        return stream_of(self.fit, self.spec.seed)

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
        return years_needed(self.fit.surface, self.fit.recipe, self.portfolio)

    def run(self) -> tuple[Rows | None, str]:
        return attempt(self._tables)

    def _tables(self) -> Rows:
        fit, forecaster, settings = self.fit, self.fit.forecaster(), self.fit.recipe.forecast
        basis = basis_for(self.spec.fractional_age, fit.surface, fit.recipe)
        outlook = Outlook(forecaster, self.years, basis, self.portfolio.closure if self.portfolio else None)
        history, central = forecaster.history(), outlook.future[: len(fit.surface.ages)]
        request = TableRequest(
            self.years, self.paths, settings.quantiles, self.spec.distributions.bootstrap, self.stream
        )
        rows = forecaster.tables(request)
        rows.warnings += forecaster.cautions(history, central, intervals=self.paths > 0)
        rows.extend(describe_shocks(self.outcome, history))
        if self.portfolio:
            rows.extend(self._valuations(outlook, self.portfolio, self.outcome.past_rates(history)))
        else:
            rows.extend(describe_central(fit.surface, central, basis))
        if settings.save_paths:
            rates = self._simulation(forecaster).first(settings.save_paths, outlook)
            rows.extend(describe_paths(rates, outlook.closure.ages, forecaster.first_year))
        if settings.bootstrap:
            rows.extend(describe_bootstrap(fit, self.failed_refits))
        return rows

    def _simulation(self, forecaster: Forecaster) -> Simulation:
        return Simulation(forecaster, self.years, self.drawn, self.stream, self.blocks)

    def _valuations(self, outlook: Outlook, portfolio: Portfolio, history: Array) -> Rows:
        past, settings, asked = self.fit.surface.years, self.fit.recipe.forecast, len(portfolio.lives)
        forecaster, trended = outlook.forecaster, with_trend(portfolio, past, settings.horizon)
        projection = project_centrally(trended, outlook.start, history, outlook.future)
        if not np.isfinite(projection.values).all():
            raise FitError("A valuation is infinite: payments grow faster than interest and mortality. Set a term.")
        if self.paths:
            projection = with_paths(projection, outlook, self._simulation(forecaster), settings.quantiles)
        rows = describe_closed(projection, settings.quantiles)
        rows.extend(describe_scale(outlook.scale))
        rows.extend(describe_values(projection, asked, settings.quantiles))
        rows.warnings += self._early_end(forecaster, portfolio, history, projection.values[:asked])
        if self.scenarios:
            level = self.spec.value_at_risk.level
            capital = measure_capital(projection, self.scenarios, level, centre=forecaster.unseen_years > 0)
            rows.extend(describe_capital(annuities_of(portfolio).lives, capital, level, forecaster.widening))
        return rows

    def _early_end(self, forecaster: Forecaster, portfolio: Portfolio, history: Array, values: Array) -> list[str]:
        if (closure := portfolio.closure.in_full()) is None:
            return []
        whole = replace(portfolio, closure=closure)
        central = Outlook(forecaster, max(whole.last_year - forecaster.first_year + 1, 1), whole.basis, closure).future
        in_full = project_centrally(whole, int(self.fit.surface.years[0]), history, central)
        return [caution] if (caution := early_end_caution(portfolio, values, in_full.values)) else []
