"""All that is left to do for one fit, in one task, and the little that the rest of the run needs of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from mortcli.actuarial.contracts.single_life import Portfolio
from mortcli.arrays import Array
from mortcli.attempts import attempt
from mortcli.data.surface import Surface
from mortcli.fitting.result import FitResult, keys_of
from mortcli.forecasting.life_table_rules import fractional_age_for
from mortcli.models.family import Recipe
from mortcli.pipeline.forecast_task import ForecastTask
from mortcli.rows import Keys, Rows
from mortcli.runs.stored_fits import Record
from mortcli.runs.stored_run import record_fit
from mortcli.runs.writer import Retention, TableChunk
from mortcli.spec.schema import Spec
from mortcli.tables.fits import describe_fit
from mortcli.tables.statistics import FitStatistics, fit_statistics
from mortcli.validation.second_opinion import values_to_check
from mortcli.valuation.scheme_study import SchemeResult


@dataclass(frozen=True)
class Case:
    """One fit of a run."""

    source: FitResult | Callable[[], FitResult]
    surface: Surface
    recipe: Recipe
    definition: dict[str, Any]  # of its model, to be stored
    portfolio: Portfolio | None = None

    @property
    def keys(self) -> Keys:
        return keys_of(self.surface, self.recipe)

    def result(self) -> FitResult:
        return self.source if isinstance(self.source, FitResult) else self.source()


class Conclusion(NamedTuple):
    standing: FitStatistics
    shock_years: tuple[int, ...] | None  # None without a sound fit
    seconds: float  # that fitting took
    scheme: SchemeResult | None
    to_check: Array | None  # the values for a second opinion
    result: FitResult | None  # only if it was asked for


Concluded = tuple[Conclusion, TableChunk, Record | None]


def conclude(
    case: Case,
    spec: Spec,
    retention: Retention,
    task: ForecastTask | None = None,
    errors: tuple[Array, Array] | None = None,
) -> Concluded:
    """`task` and `errors` hold any refits. Only a converged fit is forecast: its tables have no status to warn by."""
    result, rows = case.result(), Rows()
    forecast, failure = (task or ForecastTask(result, spec, case.portfolio)).run() if result.sound_fit else (None, "")
    basis = fractional_age_for(spec.fractional_age, result.surface, result.recipe)
    described, error = attempt(partial(describe_fit, result.fit, basis, errors)) if result.fit else (None, "")
    shown = result.forecast_fit or result.fit
    for part in (described, shown.tables() if shown else None, forecast.rows if forecast else None):
        rows.extend(part or Rows())
    checked = forecast and case.portfolio and spec.second_opinion
    conclusion = Conclusion(
        fit_statistics(replace(result, error=result.error or error or failure)),
        result.underlying.years if result.sound_fit else None,
        result.seconds,
        forecast.scheme if forecast else None,
        attempt(partial(values_to_check, result, case.portfolio))[0] if checked and case.portfolio else None,
        result if retention.keeps_fits else None,
    )
    record = record_fit(result, case.definition) if retention.stores_fits else None
    return conclusion, retention.pack(rows.labelled(result.keys)), record
