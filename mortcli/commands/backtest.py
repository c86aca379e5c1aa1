"""`backtest`: choose the origins, score each model beside the naive one, and rank them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from mortcli import limits
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.shock_years import passing_years
from mortcli.parallel.runner import Runner
from mortcli.pipeline.plan import Plan, RunResults, prepare, unholdable
from mortcli.planning.fit_jobs import FitJob
from mortcli.rows import Rows
from mortcli.runs.writer import RunWriter
from mortcli.spec.document import Key
from mortcli.spec.entries import baseline_entry
from mortcli.spec.loading import Loaded, Request, load
from mortcli.tables import data_frames
from mortcli.tables.shocks import shocks_note
from mortcli.tables.table_set import TableSet
from mortcli.validation.backtest import Backtest
from mortcli.validation.ranking import describe_scoring, summarise_backtest
from mortcli.validation.scorecard import Scorecard
from mortcli.wording import counted, spans

_DEFAULT_ORIGINS = 10
_LEAST_TRAINING = 10


def plan_backtest(request: Request, runner: Runner) -> Plan:
    loaded = load(request)
    dataset, entries, jobs = prepare(loaded, runner)
    plans = _backtests(loaded, jobs)
    baseline = baseline_entry(loaded.spec, entries)
    extra = (
        []
        if baseline in entries
        else [replace(plan, recipe=baseline.recipe, strategy="refit") for plan in plans[:: len(entries)]]
    )
    spec = loaded.spec
    shocks = sorted(
        {year for entry in entries for year in entry.forecast.shock_years}
    )  # all are ranked on the same years
    scorecard = Scorecard(spec.life_expectancy.ages[0], spec.fractional_age, spec.backtest.age_bands, shocks)

    def work(writer: RunWriter) -> RunResults:
        asked, rows, beside = [part for plan in plans for part in plan.split()], Rows(), Rows()
        unwritten = replace(writer.retention, written=frozenset(), kept=frozenset())
        tasks = [partial(writer.retention.run, partial(scorecard.run, part)) for part in asked]
        tasks += [partial(unwritten.run, partial(scorecard.run, part)) for part in extra]
        for at, chunk in enumerate(runner.stream("Backtesting", tasks)):
            (rows if at < len(asked) else beside).extend(writer.take(chunk))
        made = TableSet.assembled(rows.pieces, ["backtest"])
        scores = TableSet.assembled(piece for piece in rows.pieces + beside.pieces if piece[0] == "backtest")
        for name, table in summarise_backtest(scores["backtest"], baseline.label).items():
            made[name] = data_frames.arrange(name, table)
        if failures := TableSet.assembled(beside.pieces).failures:
            words = f"The baseline, which naive_mape comes from, failed. The first: {failures[0].message}"
            rows.diagnostics.append(Diagnostic.remark("no-baseline", words))
        rows.extend(describe_scoring(made["backtest"]))
        rows.diagnostics += shocks_note(
            [(plan.recipe.label, _shock_years_met(plan)) for plan in plans], spec.shocks_key
        )
        return RunResults(made, rows.diagnostics)

    notes = [
        f"backtest: {counted(sum(len(plan.origins) for plan in plans), 'fit')}, each scored up to "
        f"{loaded.spec.backtest.horizon} years ahead"
    ]
    warnings = dataset.diagnostics + unholdable(entries, loaded.spec.backtest.strategy)
    return Plan(loaded, entries, dataset.surfaces, dataset.inputs, warnings, work, notes)


def _shock_years_met(plan: Backtest) -> tuple[int, ...]:
    first = plan.origins[0] - plan.window + 1 if plan.window else 0
    return passing_years(plan.sample.series.window(first, plan.origins[-1] + plan.horizon, fill=False), plan.recipe)


def _backtests(loaded: Loaded, jobs: Sequence[FitJob]) -> list[Backtest]:
    settings, plans = loaded.spec.backtest, []
    problems: list[tuple[Key, str]] = []
    for job in jobs:
        raw = job.sample.series.raw
        first, last = int(raw.years[0]), int(raw.years[-1])
        latest = last - settings.horizon
        origins = settings.origins or list(
            range(max(latest - _DEFAULT_ORIGINS + 1, first + _LEAST_TRAINING - 1), latest + 1)
        )
        has = f"{raw.population} has years {first}-{last}"
        if not origins:
            problems.append(
                (
                    ("backtest", "horizon"),
                    f"{has}, too few to fit {_LEAST_TRAINING} and forecast {settings.horizon}. "
                    "Shorten it, or set backtest.origins",
                )
            )
        elif outside := [origin for origin in origins if not first + 2 <= origin < last]:
            problems.append(
                (
                    ("backtest", "origins"),
                    f"{has}, so {spans(outside)} leaves nothing to fit or to score. Choose from {first + 2}-{last - 1}",
                )
            )
        elif settings.window and origins[0] - settings.window + 1 < first and settings.origins:
            problems.append(
                (
                    ("backtest", "window"),
                    f"{has}, fewer than {settings.window} up to origin {origins[0]}. Shorten it, or start later",
                )
            )
        how = (settings.horizon, settings.window, job.entry.strategy(settings.strategy), loaded.spec.seed)
        plans.append(
            Backtest(job.sample, job.entry.recipe, origins[:: settings.step], *how, loaded.spec.fractional_age)
        )
    if sum(len(plan.origins) for plan in plans) > 10 * limits.FITS:
        problems.append(
            (("backtest", "origins"), f"the run is beyond the limit of {10 * limits.FITS:,} fits. Split it")
        )
    loaded.refuse(problems)
    return plans
