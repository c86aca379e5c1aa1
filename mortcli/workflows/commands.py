"""The commands: a request in, tables out. Each one checks everything before it starts any work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mortcli.data.surface import Surface
from mortcli.errors import InputError
from mortcli.output import csv_tables, run_folder
from mortcli.parallel.runner import Runner
from mortcli.spec.entries import Entry, baseline_entry, resolve
from mortcli.spec.loading import Loaded, Request, load
from mortcli.wording import counted
from mortcli.workflows.dataset import Dataset, load_dataset
from mortcli.workflows.jobs import Job, Outcome, plan_jobs
from mortcli.workflows.results import tabulate
from mortcli.workflows.rows import Rows
from mortcli.workflows.stored import StoredRun

_FIT_TABLES = ("statistics", "parameters", "fitted", "forecast", "diagnostics")


@dataclass(frozen=True)
class Product:
    tables: dict[str, pd.DataFrame]
    warnings: list[str]
    outcomes: Sequence[Outcome] = ()  # the fits to store
    unchanged: str = ""  # why there is nothing to write


@dataclass(frozen=True)
class Plan:
    """A checked request, and the work that remains."""

    loaded: Loaded
    entries: Sequence[Entry]
    surfaces: Sequence[Surface]
    inputs: list[dict[str, Any]]
    warnings: list[str]
    work: Callable[[Runner], Product]
    notes: list[str] = field(default_factory=list)  # what would run, for `check`


def _prepare(loaded: Loaded, dataset: Dataset | None = None) -> tuple[Dataset, list[Entry], list[Job]]:
    if dataset is None:
        resolve(loaded)  # the spec's own faults come before any that its data has
        dataset = load_dataset(loaded)
    entries = resolve(loaded, dataset.has_exposures)
    if entries[0].estimator != resolve(loaded)[0].estimator:
        dataset.warnings.append("The data has rates without exposures, so the estimator is ls instead of mle.")
    return dataset, entries, plan_jobs(loaded, dataset.series, dataset.surfaces, entries)


def _fit_all(jobs: Sequence[Job], runner: Runner) -> list[Outcome]:
    return runner.run("Fitting", [job.run for job in jobs])


def _product(rows: Rows, outcomes: Sequence[Outcome], always: Sequence[str]) -> Product:
    return Product(csv_tables.assemble(rows.pieces, always), rows.warnings, outcomes)


def plan_fit(request: Request, source: Path | None = None) -> Plan:
    loaded = load(request)
    dataset, entries, jobs = _prepare(loaded)

    def work(runner: Runner) -> Product:
        outcomes = _fit_all(jobs, runner)
        return _product(tabulate(loaded.spec, outcomes, runner), outcomes, _FIT_TABLES)

    return Plan(loaded, entries, dataset.surfaces, dataset.inputs, dataset.warnings, work)


def plan_project(request: Request, source: Path | None = None) -> Plan:
    from mortcli.workflows.valuations import Planner

    jobs: list[Job] = []
    if source is None:
        loaded = load(request)
        dataset, entries, jobs = _prepare(loaded)
        stored, inputs, warnings = [], dataset.inputs, dataset.warnings
        fits = [(surface, entry) for surface in dataset.surfaces for entry in entries]
    else:
        run = StoredRun.open(source)
        loaded = load(request, run.settings)
        entries = resolve(loaded, run.has_exposures)
        stored, inputs = run.outcomes(loaded, entries, whole=False), run.manifest["inputs"]
        fits, warnings = (
            [(outcome.surface, outcome.entry) for outcome in stored],
            run.warnings + _ignored_data(loaded, run),
        )
        if not stored:
            raise InputError(
                f"{source} holds no fit for that population and sex. Leave them out to use all that it has."
            )
    planner = Planner(loaded, entries)
    portfolios, surfaces = planner.portfolios(fits), [surface for surface, _ in fits]

    def work(runner: Runner) -> Product:
        outcomes = stored or _fit_all(jobs, runner)
        rows = tabulate(loaded.spec, outcomes, runner, portfolios)
        return _product(rows, outcomes, (*_FIT_TABLES, "life_expectancy", "annuities"))

    notes = [
        f"project: {counted(len(portfolios[0].lives), 'valuation')} for each fit, on up to "
        f"{counted(planner.paths, 'path')}"
    ]
    return Plan(loaded, entries, surfaces, inputs, warnings + planner.warnings, work, notes)


def _ignored_data(loaded: Loaded, run: StoredRun) -> list[str]:
    before, now = run.manifest["given"].get("data", {}), loaded.given.get("data", {})
    changed = [
        f"data.{key}"
        for key in ("hmd", "deaths", "exposures", "rates", "table", "years")
        if now.get(key) != before.get(key)
    ]
    return [f"--from uses the stored fit and its data, so {' and '.join(changed)} had no effect."] if changed else []


def plan_backtest(request: Request, source: Path | None = None) -> Plan:
    from mortcli.workflows.backtest_summary import summarise_backtest
    from mortcli.workflows.backtesting import plan_backtests

    loaded = load(request)
    dataset, entries, jobs = _prepare(loaded)
    plans = plan_backtests(loaded, jobs)
    baseline = baseline_entry(loaded.spec, entries)
    extra = (
        []
        if baseline in entries
        else [replace(plan, job=Job(plan.job.series, baseline)) for plan in plans[:: len(entries)]]
    )

    def work(runner: Runner) -> Product:
        asked, rows, beside = [part for plan in plans for part in plan.split()], Rows(), Rows()
        results = runner.run("Backtesting", [part.run for part in asked + extra])
        for at, result in enumerate(results):
            (rows if at < len(asked) else beside).extend(result)
        made = csv_tables.assemble(rows.pieces, ["backtest"])
        scores = csv_tables.assemble([piece for piece in rows.pieces + beside.pieces if piece[0] == "backtest"], [])
        summaries = summarise_backtest(scores["backtest"], baseline.label)
        return Product(
            made | {name: csv_tables.arrange(name, table) for name, table in summaries.items()}, rows.warnings
        )

    notes = [
        f"backtest: {counted(sum(len(plan.origins) for plan in plans), 'fit')}, each scored up to "
        f"{loaded.spec.backtest.horizon} years ahead"
    ]
    warnings = dataset.warnings + _unholdable(entries, loaded.spec.backtest.strategy)
    return Plan(loaded, entries, dataset.surfaces, dataset.inputs, warnings, work, notes)


def _unholdable(entries: Sequence[Entry], strategy: str) -> list[str]:
    return [
        f"{entry.label}: a spline surface has no indices to hold, so it is refitted."
        for entry in entries
        if (entry.options.strategy or strategy) != "refit"
        and any(part.options.name == "pspline" for part in entry.parts)
    ]


def plan_update(request: Request, source: Path | None = None) -> Plan:
    from mortcli.workflows.updating import Update, describe_revisions, describe_steps, match_populations

    if source is None:
        raise InputError("update needs a stored run. Add --from FOLDER.")
    run = StoredRun.open(source)
    loaded = load(request, partial(run.settings, updating=True))
    stored = run.outcomes(loaded, resolve(loaded, run.has_exposures), whole=True)
    dataset = match_populations(load_dataset(loaded, run.populations), stored, str(source))
    surfaces = {(surface.population, surface.sex): surface for surface in dataset.surfaces}
    run.check_data(stored, surfaces)
    dataset, entries, jobs = _prepare(loaded, dataset)
    by_keys = {job.keys: job for job in jobs}
    updates = [Update(by_keys[outcome.keys], outcome, loaded.spec.update) for outcome in stored]
    revisions = describe_revisions(stored, surfaces)
    history = {
        name: csv_tables.from_csv(run_folder.read_file(source, run.manifest, f"{name}.csv"), f"{source}/{name}.csv")
        for name in ("updates", "update_indices", "revisions")
        if f"{name}.csv" in run.manifest["files"]
    }

    def work(runner: Runner) -> Product:
        if not any(update.steps for update in updates):
            return Product({}, revisions.warnings, unchanged=_nothing_new(loaded, stored, source))
        outcomes, walks = zip(*runner.run("Updating", [update.run for update in updates]), strict=True)
        rows = tabulate(loaded.spec, outcomes, runner)
        rows.extend(describe_steps(updates, walks, "updates" not in history))
        rows.extend(revisions)
        product = _product(rows, outcomes, (*_FIT_TABLES, "updates"))
        product.tables.update(
            {name: csv_tables.append(name, earlier, product.tables.get(name)) for name, earlier in history.items()}
        )
        return product

    warnings = run.warnings + dataset.warnings + _unholdable(entries, loaded.spec.update.strategy)
    return Plan(loaded, entries, dataset.surfaces, dataset.inputs, warnings, work)


def _nothing_new(loaded: Loaded, stored: Sequence[Outcome], source: Path) -> str:
    last = max(int(outcome.surface.years[-1]) for outcome in stored)
    closed = loaded.spec.data.years.last
    hint = f" data.years ends in {closed}; leave its end open to take new years." if closed else ""
    return f"No new year: {source} is up to date at {last}. Nothing was changed.{hint}"


PLANS = {"fit": plan_fit, "project": plan_project, "backtest": plan_backtest, "update": plan_update}
