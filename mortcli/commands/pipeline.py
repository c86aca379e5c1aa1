"""From fitted outcomes to all their tables: the stages that fit, project and update share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from mortcli.actuarial.portfolio import Portfolio
from mortcli.arrays import Array
from mortcli.attempts import attempt
from mortcli.commands.forecast_task import ForecastTask
from mortcli.parallel.runner import Runner
from mortcli.rows import Rows
from mortcli.spec.schema import Spec
from mortcli.studies.bases import basis_for
from mortcli.studies.bootstrap import bootstrap_tasks, parameter_errors
from mortcli.studies.outcome import Outcome
from mortcli.studies.outliers import outlier_caution
from mortcli.studies.value_at_risk import scenario_tasks
from mortcli.tables.fit_tables import describe_fit
from mortcli.tables.statistics_table import statistics_rows

Errors = dict[int, tuple[Array, Array] | None]


def tabulate(
    spec: Spec, outcomes: Sequence[Outcome], runner: Runner, portfolios: Sequence[Portfolio] | None = None
) -> Rows:
    """Only a converged fit is carried into the future: a forecast table has no status to warn by."""
    tasks = {
        at: ForecastTask(fit, spec, portfolios[at] if portfolios else None)
        for at, outcome in enumerate(outcomes)
        if (fit := outcome.sound_fit)
    }
    forecasts: dict[int, tuple[Rows | None, str]] = {}
    errors: Errors = {}
    for batch in _batches(tasks):
        forecasts |= _forecast(spec, outcomes, batch, errors, runner)

    details, settled = Rows(), []
    for at, outcome in enumerate(outcomes):
        basis = basis_for(spec.fractional_age, outcome.surface, outcome.recipe)
        parts = [attempt(partial(describe_fit, outcome.fit, basis, errors.get(at)))] if outcome.fit else []
        for part, error in parts + ([forecasts[at]] if at in forecasts else []):
            details.extend((part or Rows()).labelled(outcome.keys))
            outcome = replace(outcome, error=outcome.error or error)
        settled.append(outcome)
    rows = statistics_rows(settled)
    rows.extend(details)
    for name, surface in {outcome.surface.name: outcome.surface for outcome in outcomes}.items():
        rows.warnings += [f"{name}: {note}" for note in outlier_caution(surface)]
    return rows


def _batches(tasks: dict[int, ForecastTask]) -> list[dict[int, ForecastTask]]:
    """Bootstrapped paths wait in memory until they are valued, so only so many are drawn at a time."""
    batches: list[dict[int, ForecastTask]] = [{}]
    held = 0
    for at, task in tasks.items():
        if held > 50_000:
            batches, held = [*batches, {}], 0
        batches[-1][at] = task
        replicates = task.fit.recipe.forecast.bootstrap
        held += replicates + (task.drawn if replicates else 0)
    return batches


def _forecast(
    spec: Spec, outcomes: Sequence[Outcome], batch: dict[int, ForecastTask], errors: Errors, runner: Runner
) -> dict[int, tuple[Rows | None, str]]:
    refits = [bootstrap_tasks(one.fit, one.years, one.drawn, one.stream) for one in batch.values()]
    next_years = [
        scenario_tasks(one.fit, outcomes[at].surface, one.portfolio, spec.value_at_risk.scenarios, one.stream)
        if one.portfolio
        else []
        for at, one in batch.items()
    ]
    blocks, scenarios = _run_grouped(runner, "Bootstrapping", refits), _run_grouped(runner, "Value-at-risk", next_years)
    tasks = []
    for (at, one), own_blocks, own_scenarios in zip(batch.items(), blocks, scenarios, strict=True):
        errors[at] = parameter_errors(one.fit, own_blocks, one.fit.recipe.forecast.quantiles)
        lighter = [replace(block, parameters=[]) for block in own_blocks]
        tasks.append(replace(one, blocks=lighter, scenarios=own_scenarios).run)
    return dict(zip(batch, runner.run("Projecting", tasks), strict=True))


def _run_grouped(runner: Runner, stage: str, groups: Sequence[Sequence[Callable[[], Any]]]) -> list[list[Any]]:
    results = iter(runner.run(stage, [task for group in groups for task in group]))
    return [list(islice(results, len(group))) for group in groups]
