"""From a run's jobs to all their tables: the stages that fit, project and update share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mortcli.arrays import Array
from mortcli.data.fading_excess import without_shocks
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.outliers import check_last_years
from mortcli.fitting.statistics import statistics_rows
from mortcli.forecasting.path_allocation import joined_groups
from mortcli.forecasting.shock_year_summary import fading_notes, shocks_note
from mortcli.parallel.runner import Runner
from mortcli.pipeline.bootstrap_and_capital_tasks import batches, refit_groups
from mortcli.pipeline.groups import with_pools_fitted
from mortcli.pipeline.plan import RunResults
from mortcli.pipeline.series_task import SeriesOutput, SeriesResult, SeriesTask
from mortcli.planning.fit_jobs import FitJob
from mortcli.planning.run_settings import RunSettings
from mortcli.rows import Keys, Rows
from mortcli.runs.writer import OutputPolicy, RunWriter
from mortcli.tables.registry import FIT_TABLES, VALUE_TABLES
from mortcli.tables.table_set import TableSet

_NO_MEMBERS = np.empty(0)


class Tabulated(NamedTuple):
    """The rows of all a run's jobs. A command may add to the `rows` before it takes the `results`."""

    rows: Rows
    series: list[SeriesResult]
    always: tuple[str, ...]  # the tables that are written even without rows

    def results(self) -> RunResults:
        fits = [one.fit for one in self.series if one.fit]
        seconds = [(one.statistics.keys, one.seconds) for one in self.series if one.seconds]
        tables = TableSet.assembled(self.rows.pieces, self.always)
        return RunResults(tables, self.rows.diagnostics, fits, fit_seconds=seconds)


def run_jobs(
    jobs: Sequence[FitJob], settings: RunSettings, runner: Runner, writer: RunWriter, member_ids: Array = _NO_MEMBERS
) -> Tabulated:
    """Run every job, and gather its rows. Long tables and stored fits go to the `writer` as they arrive."""
    parts, series = [], []
    surfaces = list({job.surface.name: job.surface for job in jobs}.values())
    outputs = (
        one
        for some in with_pools_fitted(jobs, runner)
        for one in _outputs(some, surfaces, settings, runner, writer.policy)
    )
    for job, output in zip(jobs, outputs, strict=True):
        series.append(output.result)
        parts.append((job.recipe.label, writer.take(output.tables)))
        if output.stored_fit:
            writer.store(output.stored_fit)
    parts += _totals(jobs, series, settings, member_ids)

    passing = [(job, one.shock_years) for job, one in zip(jobs, series, strict=True) if one.shock_years is not None]
    rows = statistics_rows([one.statistics for one in series])
    rows.diagnostics += shocks_note([(job.recipe.label, years) for job, years in passing], settings.shocks_key)
    rows.diagnostics += fading_notes(
        (job.surface, job.recipe, one.remaining_excess) for job, one in zip(jobs, series, strict=True)
    )
    notes: dict[str, list[Diagnostic]] = {}
    for model, part in parts:
        rows.extend(replace(part, diagnostics=[one for one in part.diagnostics if one.is_warning]))
        notes.setdefault(model, []).extend(one for one in part.diagnostics if not one.is_warning)
    rows.diagnostics += _attributed(notes)
    judged = {
        (job.surface.name, years, job.recipe.forecast.shock_half_life): job.surface
        for job, years in passing
        if not job.recipe.family.discounts_shocks
    }
    ordinary = [without_shocks(surface, years, half_life) for (_, years, half_life), surface in judged.items()]
    named = {year for job in jobs for year in job.recipe.forecast.shock_years}
    rows.diagnostics += check_last_years(ordinary, named, settings.shocks_key)
    if any(one.to_check is not None for one in series):
        from mortcli.pipeline.second_opinion_tasks import second_opinions

        rows.extend(second_opinions(jobs, series, settings, runner))
    return Tabulated(rows, series, FIT_TABLES + VALUE_TABLES if jobs[0].portfolio else FIT_TABLES)


def _outputs(
    jobs: Sequence[FitJob], surfaces: Sequence[Surface], settings: RunSettings, runner: Runner, policy: OutputPolicy
) -> Iterator[SeriesOutput]:
    """Each job's output, in order.

    One task does all of a job, unless it has refits to share out or another sex to keep in step with.
    """

    def stream(stage: str, tasks: Sequence[SeriesTask]) -> Iterator[SeriesOutput]:
        return runner.stream(stage, [task.run for task in tasks], sum(task.seconds for task in tasks))

    valued = bool(jobs[0].portfolio)
    bootstrapped = any(job.recipe.forecast.bootstrap for job in jobs)
    if not (settings.joins_sexes or bootstrapped or (valued and settings.scenarios)):
        yield from stream("Projecting" if valued else "Fitting", [SeriesTask(job, settings, policy) for job in jobs])
        return
    for batch in batches(jobs, settings):
        fits = runner.run("Fitting", [job.fit for job in batch])
        fitted = {job.keys: replace(job, source=fit) for job, fit in zip(batch, fits, strict=True)}
        groups = [[fitted[fit.keys] for fit in group.values()] for group in joined_groups(fits, settings.joins_sexes)]
        refits = refit_groups(groups, surfaces, settings, runner)
        yield from stream(
            "Projecting", [SeriesTask(job, settings, policy, refits.pop(keys, None)) for keys, job in fitted.items()]
        )


def _totals(
    jobs: Sequence[FitJob], series: Sequence[SeriesResult], settings: RunSettings, member_ids: Array
) -> Iterator[tuple[str, Rows]]:
    """A scheme's tables for each population and model, with the model's label."""
    groups: dict[Keys, list[tuple[FitJob, SeriesResult]]] = {}
    for job, result in zip(jobs, series, strict=True):
        if job.portfolio and any(contract.has_total for contract in job.portfolio.contracts):
            groups.setdefault(job.keys.for_all_sexes, []).append((job, result))
    for keys, group in groups.items():
        from mortcli.pipeline.scheme_totals import describe_total  # only a scheme needs its modules
        from mortcli.pipeline.valuing import ValueTables

        tables = ValueTables(group[0][0].recipe.forecast.quantiles, settings.capital_level)
        yield keys.model, describe_total(tables, {job.keys: result.part_of_total for job, result in group}, member_ids)


def _attributed(by_model: Mapping[str, Sequence[Diagnostic]]) -> Iterator[Diagnostic]:
    """Each note once. One that is not true of every model names those that it is true of."""
    for note in dict.fromkeys(note for notes in by_model.values() for note in notes):
        models = [model for model, notes in by_model.items() if note in notes]
        yield note if len(models) == len(by_model) else note.about(f"For {', '.join(models)} only")
