"""From fitted outcomes to all their tables: the stages that fit, project and update share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from mortcli.actuarial.portfolio import Portfolio
from mortcli.forecast.cautions import outlier_caution
from mortcli.parallel.runner import Runner
from mortcli.randomness import Stream
from mortcli.spec.schema import Spec
from mortcli.workflows.bootstrap import bootstrap_tasks, describe_bootstrap, parameter_intervals
from mortcli.workflows.fit_tables import describe_fit, statistics_rows
from mortcli.workflows.jobs import Outcome, attempt, settings_of
from mortcli.workflows.projection import Projection
from mortcli.workflows.rows import Columns, Rows
from mortcli.workflows.value_at_risk import scenario_tasks


def tabulate(
    spec: Spec, outcomes: Sequence[Outcome], runner: Runner, portfolios: Sequence[Portfolio] | None = None
) -> Rows:
    """Only a converged fit is carried into the future: a forecast table has no status to warn by."""
    projections = {
        at: Projection(
            outcome.keys,
            outcome.entry,
            fit,
            Stream(spec.seed).child(outcome.keys.model, outcome.keys.estimator),
            spec.fractional_age,
            spec.distributions.bootstrap,
            portfolios[at] if portfolios else None,
            spec.value_at_risk.level,
        )
        for at, outcome in enumerate(outcomes)
        if (fit := outcome.sound_fit)
    }
    described: dict[int, tuple[Rows | None, str]] = {}
    intervals: dict[int, Columns] = {}
    for batch in _batches(projections):
        described |= _project(spec, outcomes, batch, intervals, runner)

    details, settled = Rows(), []
    for at, outcome in enumerate(outcomes):
        parts = [described[at]] if at in described else []
        if outcome.fit:
            parts.insert(
                0, attempt(partial(describe_fit, outcome, outcome.fit, spec.fractional_age, intervals.get(at, {})))
            )
        for part, error in parts:
            details.extend(part or Rows())
            outcome = replace(outcome, error=outcome.error or error)
        settled.append(outcome)
    rows = statistics_rows(settled)
    rows.extend(details)
    for name, surface in {outcome.surface.name: outcome.surface for outcome in outcomes}.items():
        rows.warnings += [f"{name}: {note}" for note in outlier_caution(surface)]
    return rows


def _batches(projections: dict[int, Projection]) -> list[dict[int, Projection]]:
    """Bootstrapped paths wait in memory until they are valued, so only so many are drawn at a time."""
    batches: list[dict[int, Projection]] = [{}]
    held = 0
    for at, projection in projections.items():
        if held > 50_000:
            batches, held = [*batches, {}], 0
        batches[-1][at] = projection
        replicates = projection.entry.forecast.bootstrap
        held += replicates + (projection.paths if replicates else 0)
    return batches


def _project(
    spec: Spec, outcomes: Sequence[Outcome], batch: dict[int, Projection], intervals: dict[int, Columns], runner: Runner
) -> dict[int, tuple[Rows | None, str]]:
    count = spec.value_at_risk.scenarios
    blocks = _run_grouped(
        runner,
        "Bootstrapping",
        [bootstrap_tasks(one.entry, one.fit, one.years, one.paths, one.stream) for one in batch.values()],
    )
    scenarios = _run_grouped(
        runner,
        "Value-at-risk",
        [
            scenario_tasks(one.fit, outcomes[at].surface, settings_of(one.entry), one.portfolio, count, one.stream)
            if one.portfolio
            else []
            for at, one in batch.items()
        ],
    )
    tasks = []
    for (at, one), own_blocks, own_scenarios in zip(batch.items(), blocks, scenarios, strict=True):
        intervals[at] = {} if one.fit.members else parameter_intervals(own_blocks, one.entry.forecast.quantiles)
        lighter = [replace(block, parameters=[]) for block in own_blocks]
        tasks.append(partial(_tables, replace(one, blocks=lighter, scenarios=own_scenarios)))
    return dict(zip(batch, runner.run("Projecting", tasks), strict=True))


def _tables(projection: Projection) -> tuple[Rows | None, str]:
    rows, error = attempt(projection.tables)
    if rows and projection.entry.forecast.bootstrap:
        rows.extend(describe_bootstrap(projection.keys, projection.entry, projection.fit, projection.blocks))
    return rows, error


def _run_grouped(runner: Runner, stage: str, groups: Sequence[Sequence[Callable[[], Any]]]) -> list[list[Any]]:
    results = iter(runner.run(stage, [task for group in groups for task in group]))
    return [list(islice(results, len(group))) for group in groups]
