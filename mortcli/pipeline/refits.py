"""Fits that take more than one task: those with refits to share out, or with the other sex to keep in step."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

from mortcli.forecasting.bootstrap import BootstrapBlock, bootstrap_tasks, parameter_errors
from mortcli.forecasting.one_year import scenario_tasks
from mortcli.forecasting.path_allocation import PathAllocation, partner_keys
from mortcli.parallel.runner import Runner
from mortcli.pipeline.forecast_task import ForecastTask, seconds_to_value
from mortcli.pipeline.series_task import Case, Concluded, conclude
from mortcli.rows import Keys
from mortcli.runs.writer import Retention
from mortcli.spec.schema import Spec

_MOST_HELD = 50_000  # refits and their paths, which wait in memory to be valued
_FIT = 200  # as many of those as one fit is worth
_SECONDS = 1e-3  # for a refit, at the least
Tasks = dict[Keys, ForecastTask]


def batches(spec: Spec, cases: Sequence[Case]) -> Iterator[Sequence[Case]]:
    """In order, and with a population's sexes together if they are joined."""
    first, held = 0, 0
    for at, case in enumerate(cases):
        if held > _MOST_HELD and not (spec.joins_sexes and case.keys.population == cases[at - 1].keys.population):
            yield cases[first:at]
            first, held = at, 0
        settings = case.recipe.forecast
        paths = settings.simulations if settings.bootstrap and (case.portfolio or settings.save_paths) else 0
        held += _FIT + settings.bootstrap + paths + 5 * spec.value_at_risk.scenarios * spec.joins_sexes
    yield cases[first:]


def conclude_in_stages(spec: Spec, cases: Sequence[Case], runner: Runner, retention: Retention) -> Iterator[Concluded]:
    fit_results = runner.run("Fitting", [case.result for case in cases])
    pairs = list(zip(cases, fit_results, strict=True))
    tasks = _paired({one.keys: ForecastTask(one, spec, case.portfolio) for case, one in pairs if one.sound_fit}, spec)
    refits = sum(task.fit.recipe.forecast.bootstrap for task in tasks.values())
    blocks = _run_grouped(
        runner, "Bootstrapping", [group for one in tasks.values() for group in _bootstraps(one)], refits
    )
    count = spec.value_at_risk.scenarios
    next_years = [
        scenario_tasks(one.result, one.portfolio, years, count, one.allocation)
        if one.portfolio and (years := one.scenario_years)
        else []
        for one in tasks.values()
    ]
    scenarios, errors = _run_grouped(runner, "Value-at-risk", next_years, count * len(tasks)), {}
    for (keys, one), published, underlying, own in zip(
        tasks.items(), blocks[::2], blocks[1::2], scenarios, strict=True
    ):
        assert one.result.fit
        errors[keys] = parameter_errors(one.result.fit, published, one.fit.recipe.forecast.quantiles)
        failures = [[line for block in group for line in block.failures] for group in (published, underlying) if group]
        lighter = [replace(block, parameters=[]) for block in underlying or published]
        tasks[keys] = replace(one, blocks=lighter, scenarios=own, failed_refits=max(failures, key=len, default=None))
    del blocks
    tasks = _paired(tasks, spec)
    last = [
        partial(conclude, replace(case, source=one), spec, retention, tasks.get(one.keys), errors.get(one.keys))
        for case, one in pairs
    ]
    return runner.stream(
        "Projecting", last, sum(seconds_to_value(one.surface, one.recipe, one.portfolio) for one in cases)
    )


def _paired(tasks: Tasks, spec: Spec) -> Tasks:
    others = tasks if spec.joins_sexes else {}
    return {
        keys: task.beside(other) if (other := others.get(partner_keys(keys))) else task for keys, task in tasks.items()
    }


def _bootstraps(task: ForecastTask) -> tuple[Sequence[Callable[[], list[BootstrapBlock]]], ...]:
    """Of the published fit, for its parameters; and of the one without shocks, for the paths, if that is another."""
    published, for_paths = task.result.fit, bootstrap_tasks(task.fit, task.years, task.drawn, task.allocation)
    assert published
    if published is task.fit:
        return for_paths, []
    has_parameters, allocation = (
        next(published.vectors(), None) is not None,
        PathAllocation.alone(published, task.allocation.stream),
    )
    for_parameters = bootstrap_tasks(published, task.years, 0, allocation) if has_parameters or not task.drawn else []
    return for_parameters, for_paths if task.drawn else []


def _run_grouped(
    runner: Runner, stage: str, groups: Sequence[Sequence[Callable[[], Any]]], refits: int
) -> list[list[Any]]:
    results = iter(runner.run(stage, [task for group in groups for task in group], _SECONDS * refits))
    return [list(chain.from_iterable(islice(results, len(group)))) for group in groups]
