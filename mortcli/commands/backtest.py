"""`backtest`: choose the origins, score each model beside the naive one, and rank them."""

from dataclasses import replace
from functools import partial

from mortcli.diagnostics import Diagnostic
from mortcli.fitting.shock_years import passing_years
from mortcli.forecasting.shock_year_summary import shocks_note
from mortcli.parallel.runner import Runner
from mortcli.pipeline.groups import pool_key, stream_by_pool
from mortcli.pipeline.plan import Plan, RunResults
from mortcli.planning.backtests import plan_backtests
from mortcli.planning.fit_jobs import check_strategy, load_data_and_models
from mortcli.rows import Rows
from mortcli.runs.writer import RunWriter
from mortcli.spec.entries import baseline_entry
from mortcli.spec.loading import Request, load
from mortcli.tables import data_frames
from mortcli.tables.table_set import TableSet
from mortcli.validation.backtest import Backtest
from mortcli.validation.hindsight import hindsight_notes
from mortcli.validation.ranking import describe_scoring, summarise_backtest
from mortcli.validation.scores_by_origin import Scorecard
from mortcli.wording import counted


def plan_backtest(request: Request, runner: Runner) -> Plan:
    loaded = load(request)
    dataset, entries = load_data_and_models(loaded, runner)
    plans = plan_backtests(loaded, dataset, entries)
    baseline = baseline_entry(loaded.spec, entries)
    extra = (
        []
        if baseline in entries
        else [replace(plan, recipe=baseline.recipe, strategy="refit") for plan in plans[:: len(entries)]]
    )
    spec = loaded.spec
    # Every model is ranked on the same years.
    shocks = sorted({year for entry in entries for year in entry.forecast.shock_years})
    scorecard = Scorecard(spec.life_expectancy.ages[0], spec.fractional_age, spec.backtest.age_bands, shocks)

    def work(writer: RunWriter) -> RunResults:
        asked = [part for plan in plans for part in plan.split()]
        rows = Rows()
        beside = Rows()
        unwritten = replace(writer.policy, written=frozenset(), kept=frozenset())
        tasks = [
            (
                pool_key(part.sample.series.raw, part.recipe, *part.origins),
                partial(policy.run, partial(scorecard.run, part)),
            )
            for policy, parts in ((writer.policy, asked), (unwritten, extra))
            for part in parts
        ]
        for at, chunk in enumerate(stream_by_pool(runner, "Backtesting", tasks)):
            (rows if at < len(asked) else beside).extend(writer.take(chunk))
        made = TableSet.assembled(rows.pieces, ["backtest"])
        scores = TableSet.assembled(piece for piece in rows.pieces + beside.pieces if piece[0] == "backtest")
        for name, table in summarise_backtest(scores["backtest"], baseline.label).items():
            made[name] = data_frames.arrange(name, table)
        if failures := TableSet.assembled(beside.pieces).failures:
            words = f"The baseline, which naive_mape comes from, failed. The first: {failures[0].message}"
            rows.diagnostics.append(Diagnostic.remark("no-baseline", words))
        rows.extend(describe_scoring(made["backtest"]))
        rows.diagnostics += hindsight_notes(plans)
        rows.diagnostics += shocks_note(
            [(plan.recipe.label, _shock_years_met(plan)) for plan in plans], spec.shocks_key
        )
        return RunResults(made, rows.diagnostics)

    outline = [
        f"backtest: {counted(sum(len(plan.origins) for plan in plans), 'fit')}, each scored up to "
        f"{loaded.spec.backtest.horizon} years ahead"
    ]
    warnings = dataset.diagnostics + check_strategy(entries, loaded.spec.backtest.strategy)
    return Plan(loaded, entries, dataset.surfaces, dataset.inputs, warnings, work, outline)


def _shock_years_met(plan: Backtest) -> tuple[int, ...]:
    first = plan.origins[0] - plan.window + 1 if plan.window else 0
    return passing_years(plan.sample.series.window(first, plan.origins[-1] + plan.horizon, fill=False), plan.recipe)
