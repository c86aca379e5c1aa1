"""`project`: fit, or open stored fits; then simulate and value."""

from collections.abc import Callable
from functools import partial

from mortcli.diagnostics import Diagnostic
from mortcli.errors import InputError, option
from mortcli.fitting.result import FitResult
from mortcli.fitting.updating import restate
from mortcli.parallel.runner import Runner
from mortcli.pipeline.plan import Plan, RunResults, cases_of, prepare
from mortcli.pipeline.valuing import plan_values, value
from mortcli.planning.portfolios import Planner
from mortcli.runs.stored_run import StoredRun
from mortcli.runs.writer import RunWriter
from mortcli.spec.data_keys import ReadingSpec
from mortcli.spec.entries import resolve
from mortcli.spec.loading import Loaded, Request, load
from mortcli.tables.registry import FIT_TABLES, VALUE_TABLES
from mortcli.wording import counted


def plan_project(request: Request, runner: Runner, run: StoredRun | None = None) -> Plan:
    tasks: list[Callable[[], FitResult]]
    loaded = run.load(request) if run else load(request)
    if not loaded.spec.needs_a_fit:
        from mortcli.pipeline.table_valuation import plan_tables

        return plan_tables(loaded, runner)
    if run is None:
        dataset, entries, jobs = prepare(loaded, runner)
        tasks, inputs, warnings = [job.run for job in jobs], dataset.inputs, dataset.diagnostics
        fits = [(surface, entry.recipe) for surface in dataset.surfaces for entry in entries]
    else:
        entries, weights = resolve(loaded, run.has_exposures), loaded.spec.data.year_weights
        if not (stored := run.fit_results(loaded, entries, whole=False)):
            raise InputError(
                f"{run.name} holds no fit for that population and sex. Leave them out to use all that it has."
            )
        samples = [run.sample(one, weights) for one in stored]
        if empty := [sample.surface.name for sample in samples if not sample.surface.weights.any()]:
            loaded.refuse([(("data", "year_weights"), f"leaves {empty[0]} no weighted year")])
        tasks = [
            partial(restate, one, sample, _held_by(one), run.is_reweighted(one, weights))
            for one, sample in zip(stored, samples, strict=True)
        ]
        fits = [(sample.surface, one.recipe) for one, sample in zip(stored, samples, strict=True)]
        inputs, warnings = run.data_inputs, run.diagnostics + _ignored_data(loaded, run)
    planner = Planner(loaded, entries)
    portfolios = plan_values(planner, fits)

    def work(writer: RunWriter) -> RunResults:
        return RunResults.of(
            *value(planner, cases_of(tasks, fits, entries, portfolios), runner, writer), FIT_TABLES + VALUE_TABLES
        )

    notes = [
        f"project: {counted(len(portfolios[0].lives), 'valuation')} for each fit, on up to "
        f"{counted(planner.paths, 'path')}",
    ]
    surfaces = [surface for surface, _ in fits]
    return Plan(
        loaded, entries, surfaces, inputs + planner.inputs, warnings + planner.diagnostics, work, notes, values=True
    )


def _held_by(result: FitResult) -> str:
    """The strategy of the update that made it, whose indices other weights must not move."""
    strategies = [part.strategy for _, part in result.fit.parts] if result.fit else []
    return next((strategy for strategy in strategies if strategy != "refit"), "refit")


def _ignored_data(loaded: Loaded, run: StoredRun) -> list[Diagnostic]:
    before, now = run.load(Request()).spec.data, loaded.spec.data
    keys = ("hmd", "deaths", "exposures", "rates", "table", "january_counts", "years", *ReadingSpec.model_fields)
    changed = " and ".join(f"data.{key}" for key in keys if getattr(now, key) != getattr(before, key))
    return (
        [
            Diagnostic.remark(
                "unused-setting",
                f"{option('--from', 'from_run')} uses the stored fit and its data, so {changed} had no effect.",
            )
        ]
        if changed
        else []
    )
