"""The task that a worker runs for each series and model: fit, forecast, value and tabulate."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from mortcli.actuarial.mortality.checks import check_q_cap
from mortcli.actuarial.mortality.life_table import q_by_age
from mortcli.age_advice import for_a_scheme
from mortcli.arrays import Array
from mortcli.diagnostics import Diagnostic
from mortcli.fit_failures import attempt
from mortcli.fitting.residuals import residual_statistics
from mortcli.fitting.result import FitResult
from mortcli.fitting.statistics import FitStatistics, fit_statistics
from mortcli.forecasting.central import MODEL_IMPROVEMENTS, long_term_note
from mortcli.forecasting.life_table_rules import fractional_age_for
from mortcli.forecasting.projection import Projection
from mortcli.forecasting.shock_year_summary import describe_shocks
from mortcli.models import statistics
from mortcli.models.family import Fit, TableRequest
from mortcli.pipeline.bootstrap_and_capital_tasks import Refits
from mortcli.pipeline.groups import group_rates
from mortcli.planning.fit_jobs import FitJob
from mortcli.planning.run_settings import RunSettings
from mortcli.rows import Rows
from mortcli.runs.stored_fits import Record
from mortcli.runs.stored_run import record_fit
from mortcli.runs.writer import OutputPolicy, TableChunk
from mortcli.tables.fits import describe_bootstrap, describe_fit
from mortcli.tables.forecast_parameters import describe_forecast_parameters
from mortcli.tables.forecasts import describe_forecast, describe_paths
from mortcli.valuation.model_rates import ModelRates
from mortcli.valuation.result import Valuation, Valued


class SeriesResult(NamedTuple):
    """The summary of one fit that the later stages of a run need."""

    statistics: FitStatistics
    shock_years: tuple[int, ...] | None  # None without a sound fit
    remaining_excess: float  # of shock years, in percent of the first forecast year's deaths
    seconds: float  # that fitting took
    part_of_total: Valuation | None
    to_check: Array | None  # the values for a second opinion
    fit: FitResult | None  # only if the fits are kept in memory


class SeriesOutput(NamedTuple):
    result: SeriesResult
    tables: TableChunk
    stored_fit: Record | None


@dataclass(frozen=True)
class SeriesTask:
    job: FitJob
    settings: RunSettings
    policy: OutputPolicy
    refits: Refits | None = None  # where earlier stages have made any, or have joined the sexes

    @property
    def seconds(self) -> float:
        """An estimate of the task's running time, for the quickest models."""
        if not (portfolio := self.job.portfolio):
            return 0.005
        cells = (self.job.last_year - int(self.job.surface.years[-1])) * len(portfolio.basis.closure.ages)
        rates = self.job.recipe.forecast.simulations * cells * len(portfolio.sexes)
        return 1e-8 * rates + 1e-4 * sum(contract.lives for contract in portfolio.contracts)

    def run(self) -> SeriesOutput:
        """Fit, forecast, value and tabulate.

        Only a converged fit is forecast, since the forecast's tables have no status to warn by.
        """
        result = self.job.fit()
        rows = Rows()
        portfolio = self.job.portfolio
        fit, shown = result.fit, result.forecast_fit or result.fit
        projected, forecast_error = attempt(lambda: self._forecast(result)) if result.sound_fit else (None, "")
        forecast, remaining = projected or (None, 0.0)
        described, table_error = attempt(lambda: self._describe(fit)) if fit else (None, "")
        for part in (described, shown.tables() if shown else None, forecast.rows if forecast else None):
            rows.extend(part or Rows())
        error, *more = dict.fromkeys(filter(None, (result.error, table_error, forecast_error))) or [""]
        rows.diagnostics += [Diagnostic.warning("second-failure", f"It has another failure too. {one}") for one in more]
        to_check = None
        if forecast and portfolio and self.settings.second_opinion:
            from mortcli.validation import second_opinion

            to_check, check_error = attempt(lambda: second_opinion.values_to_check(result, portfolio))
            if check_error:
                rows.diagnostics.append(second_opinion.no_opinion_note(result.surface, check_error))
        figures = fit_statistics(replace(result, error=error))
        figures.record["message"] = self._followable(figures.record["message"])
        for said in (rows.diagnostics, figures.warnings):
            said[:] = [replace(one, message=self._followable(one.message)) for one in said]
        summary = SeriesResult(
            figures,
            result.shock_free.years if result.sound_fit else None,
            remaining,
            result.seconds,
            forecast.part_of_total if forecast else None,
            to_check,
            result if self.policy.keeps_fits else None,
        )
        stored = record_fit(result, self.job.entry.definition()) if self.policy.stores_fits else None
        return SeriesOutput(summary, self.policy.pack(rows.labelled(result.keys)), stored)

    def _followable(self, message: str) -> str:
        """The message, without advice to leave out ages that a scheme needs."""
        portfolio = self.job.portfolio
        if not portfolio or portfolio.youngest_member is None or portfolio.basis.tables:
            return message
        return for_a_scheme(message, int(self.job.surface.ages[0]), portfolio.youngest_member)

    def _describe(self, fit: Fit) -> Rows:
        surface = fit.surface
        rates = fit.rates()
        residuals = statistics.residuals(fit)
        fractional_age = fractional_age_for(self.settings.rules.fractional_age, self.job.surface, fit.recipe)
        errors = self.refits.parameter_errors if self.refits else None
        rows = describe_fit(fit, q_by_age(rates, surface.widths, fractional_age), residuals, errors)
        rows.add("diagnostics", residual_statistics(fit, residuals))
        rows.diagnostics += check_q_cap(surface.ages, surface.widths, rates, fractional_age)
        return rows

    def _forecast(self, result: FitResult) -> tuple[Valued, float]:
        """The forecast's tables and values, and the excess that remains at its start.

        Without a portfolio, it is the central forecast alone, over the fitted ages.
        """
        portfolio, sex, settings = self.job.portfolio, result.surface.sex, result.recipe.forecast
        # A copy starts with no projections, so that tasks which share a group keep nothing of each other's.
        rates = (
            replace(self.refits.rates)
            if self.refits
            else group_rates([replace(self.job, source=result)], self.settings)
        )
        basis = portfolio.basis if portfolio else self.settings.rules.fitted_ages(result.surface, result.recipe)
        projection = rates.projection(sex, basis)
        rows = self._models_tables(projection, rates, paths=rates.simulations if portfolio else 0)
        if portfolio:
            from mortcli.pipeline.model_valuation import value_series  # which `fit` need not load

            next_year = self.refits.next_year if self.refits else None
            valued = value_series(portfolio, projection, rates, self.settings.capital_level, next_year)
        else:
            valued = Valued(_central_only(projection))
        rows.extend(valued.rows)
        if settings.save_paths:
            paths = rates.simulation(sex, basis).first(settings.save_paths)
            rows.extend(describe_paths(paths, basis.closure.ages, projection.first_year))
        if settings.bootstrap and self.refits:
            rows.extend(describe_bootstrap(projection.forecaster.fit, self.refits.bootstrap_failures))
        return valued._replace(rows=rows), projection.remaining_percent()

    def _models_tables(self, projection: Projection, rates: ModelRates, paths: int) -> Rows:
        forecaster, surface = projection.forecaster, projection.result.surface
        replicates = self.settings.distribution_replicates
        stream = rates.allocation(surface.sex).stream
        rows = forecaster.tables(
            TableRequest(projection.years, paths, forecaster.settings.quantiles, replicates, stream)
        )
        central = projection.future[: len(surface.ages)]
        rows.diagnostics += forecaster.check(projection.history, central, intervals=paths > 0)
        rows.extend(describe_shocks(projection.result, projection.history))
        rows.extend(describe_forecast_parameters(projection))
        return rows


def _central_only(projection: Projection) -> Rows:
    rows, closure = describe_forecast(projection), projection.closure
    rows.diagnostics += long_term_note(projection.long_term, MODEL_IMPROVEMENTS)
    rows.diagnostics += check_q_cap(closure.ages, closure.widths, projection.future, projection.fractional_age)
    return rows
