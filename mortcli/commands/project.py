"""`project`: value on new fits, on stored ones, or on a published basis."""

from collections.abc import Iterator, Sequence
from functools import partial

from mortcli.choices import UpdateStrategy
from mortcli.diagnostics import Diagnostic
from mortcli.errors import InputError, option
from mortcli.fitting.result import FitResult
from mortcli.fitting.updating import restate
from mortcli.parallel.runner import Runner
from mortcli.pipeline.plan import Plan, RunResults
from mortcli.pipeline.published_valuation import value_published
from mortcli.pipeline.stages import run_jobs
from mortcli.pipeline.valuing import ValueTables
from mortcli.planning.data_files import data_paths
from mortcli.planning.fit_jobs import FitJob, check_saved_paths, fit_jobs, load_data_and_models
from mortcli.planning.portfolios import PortfolioPlanner
from mortcli.planning.run_settings import RunSettings
from mortcli.runs.stored_run import StoredRun
from mortcli.runs.writer import RunWriter
from mortcli.spec.data_keys import ReadingSpec
from mortcli.spec.entries import Entry, entry_of, resolve
from mortcli.spec.loading import Loaded, Request, load
from mortcli.tables.registry import VALUE_TABLES
from mortcli.tables.table_set import TableSet
from mortcli.valuation.portfolio import Portfolio
from mortcli.valuation.published_rates import PublishedRates
from mortcli.wording import counted


def plan_project(request: Request, runner: Runner, run: StoredRun | None = None) -> Plan:
    loaded = run.load(request) if run else load(request)
    if not loaded.spec.needs_a_fit:
        return _plan_on_published_basis(loaded, runner)
    if run is None:
        dataset, entries = load_data_and_models(loaded, runner)
        jobs = fit_jobs(dataset, entries)
        inputs = dataset.inputs
        diagnostics = dataset.diagnostics
    else:
        entries = resolve(loaded, run.has_exposures)
        jobs, inputs = _stored_jobs(loaded, entries, run), run.data_inputs
        diagnostics = [*run.diagnostics, *_ignored_data(loaded, run), *_unreached_anchor(loaded, jobs)]
    planner = PortfolioPlanner(loaded, entries)
    jobs = planner.with_portfolios(jobs)
    check_saved_paths(loaded, jobs)

    def work(writer: RunWriter) -> RunResults:
        return run_jobs(jobs, RunSettings.of(loaded.spec), runner, writer, planner.member_ids).results()

    outline = [f"project: {_valuations(jobs[0].portfolio)} for each fit, on up to {counted(planner.paths, 'path')}"]
    surfaces = [job.surface for job in jobs]
    inputs = inputs + planner.inputs
    return Plan(loaded, entries, surfaces, inputs, diagnostics + planner.diagnostics, work, outline, values=True)


def _plan_on_published_basis(loaded: Loaded, runner: Runner) -> Plan:
    spec, planner = loaded.spec, PortfolioPlanner(loaded, [])
    assert spec.basis
    portfolios = planner.on_published_basis()
    diagnostics = planner.diagnostics
    if data_paths(spec.data) or spec.given("model"):
        words = "basis.improvements is not model, so the data and the model were not used."
        diagnostics.append(Diagnostic.remark("unused-setting", words))
    if spec.value_at_risk.scenarios:
        words = "One-year capital needs basis.improvements: model. Only the 20% fall in q is given."
        diagnostics.append(Diagnostic.remark("capital-needs-model", words))
    series = [(one, PublishedRates.covering(one, spec.forecast, spec.basis.jump_off_year)) for one in portfolios]
    tables = ValueTables(spec.forecast.quantiles, RunSettings.of(spec).capital_level)

    def work(writer: RunWriter) -> RunResults:
        rows = value_published(series, tables, planner.member_ids, runner, writer)
        return RunResults(TableSet.assembled(rows.pieces, VALUE_TABLES), rows.diagnostics)

    sexes = " and ".join(portfolio.sex for portfolio in portfolios)
    outline = [f"project: {_valuations(portfolios[0])} for {sexes}, with nothing to fit"]
    return Plan(loaded, [], [], planner.inputs, diagnostics, work, outline, values=True)


def _valuations(portfolio: Portfolio | None) -> str:
    return counted(sum(not contract.has_total for contract in portfolio.contracts) if portfolio else 0, "valuation")


def _stored_jobs(loaded: Loaded, entries: Sequence[Entry], run: StoredRun) -> list[FitJob]:
    """The stored fits that the spec names. They are fitted again only if their years' weights have changed."""
    weights, jobs = loaded.spec.data.year_weights, []
    for stored in run.fit_results(loaded, entries, whole=False):
        sample = run.sample(stored, weights)
        if not sample.surface.weights.any():
            loaded.refuse([(("data", "year_weights"), f"leaves {sample.surface.name} no weighted year")])
        restated = partial(restate, stored, sample, _strategy_of(stored), run.is_reweighted(stored, weights))
        jobs.append(FitJob(entry_of(stored.recipe, entries), sample.surface, restated))
    if not jobs:
        raise InputError(f"{run.name} holds no fit for that population and sex. Leave them out to use all that it has.")
    return jobs


def _strategy_of(result: FitResult) -> UpdateStrategy:
    """The strategy of the update that made this fit, whose held indices other weights must not move."""
    strategies = [part.strategy for _, part in result.fit.parts] if result.fit else []
    return next((strategy for strategy in strategies if strategy != "refit"), "refit")


def _ignored_data(loaded: Loaded, run: StoredRun) -> Iterator[Diagnostic]:
    before, now = run.load(Request()).spec.data, loaded.spec.data
    keys = ("hmd", "deaths", "exposures", "rates", "table", "january_counts", "years", *ReadingSpec.model_fields)
    if changed := " and ".join(f"data.{key}" for key in keys if getattr(now, key) != getattr(before, key)):
        words = f"{option('--from', 'from_run')} uses the stored fit and its data, so {changed} had no effect."
        yield Diagnostic.remark("unused-setting", words)


def _unreached_anchor(loaded: Loaded, jobs: Sequence[FitJob]) -> Iterator[Diagnostic]:
    closure = loaded.spec.closure
    reach = min((job.surface.older or job.surface).last_age for job in jobs)
    is_set = closure.given("anchor_age") and ("closure", "anchor_age") not in loaded.predates
    if is_set and reach < closure.anchor_age:
        words = f"The stored data end at age {reach}, short of closure.anchor_age. An update reads the older ages too."
        yield Diagnostic.remark("unused-setting", words)
