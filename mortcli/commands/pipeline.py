"""From fitted outcomes to all their tables: the stages that fit, project and update share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from mortcli.actuarial.portfolio import Portfolio
from mortcli.arrays import Array
from mortcli.attempts import attempt
from mortcli.commands.forecast_task import Forecast, ForecastTask
from mortcli.parallel.runner import Runner
from mortcli.rows import Keys, Rows
from mortcli.spec.schema import Spec
from mortcli.studies.bases import basis_for
from mortcli.studies.bootstrap import Block, bootstrap_tasks, parameter_errors
from mortcli.studies.coupling import Lottery, partner_keys
from mortcli.studies.outcome import Outcome
from mortcli.studies.outliers import outlier_cautions
from mortcli.studies.scheme_study import SchemeResult
from mortcli.studies.value_at_risk import scenario_tasks
from mortcli.tables.fit_tables import describe_fit
from mortcli.tables.scheme_tables import describe_scheme
from mortcli.tables.shock_table import shocks_note
from mortcli.tables.statistics_table import statistics_rows

Tasks = dict[int, ForecastTask]  # by the outcome's place
Errors = dict[int, tuple[Array, Array] | None]


def tabulate(
    spec: Spec,
    outcomes: Sequence[Outcome],
    runner: Runner,
    portfolios: Sequence[Portfolio] | None = None,
    member_ids: Array | None = None,
) -> Rows:
    """Only a converged fit is carried into the future: a forecast table has no status to warn by."""
    tasks = {
        at: ForecastTask(outcome, spec, portfolios[at] if portfolios else None)
        for at, outcome in enumerate(outcomes)
        if outcome.sound_fit
    }
    places = {outcomes[at].keys: at for at in tasks} if spec.joins_sexes else {}
    partners = {at: places[partner_keys(keys)] for keys, at in places.items() if partner_keys(keys) in places}
    forecasts: dict[int, tuple[Forecast | None, str]] = {}
    errors: Errors = {}
    for batch in _batches(_paired(tasks, partners), partners):
        forecasts |= _forecast(spec, batch, partners, errors, runner)

    details, settled, schemes = Rows(), [], dict[Keys, dict[Keys, SchemeResult | None]]()
    for at, outcome in enumerate(outcomes):
        basis = basis_for(spec.fractional_age, outcome.surface, outcome.recipe)
        parts = [attempt(partial(describe_fit, outcome.fit, basis, errors.get(at)))] if outcome.fit else []
        parts += [(shown.tables(), "")] if (shown := outcome.forecast_fit or outcome.fit) else []
        forecast, failure = forecasts.get(at, (None, ""))
        if portfolios and portfolios[at].scheme:
            schemes.setdefault(outcome.keys._replace(sex=""), {})[outcome.keys] = forecast.scheme if forecast else None
        for part, error in [*parts, (forecast.rows if forecast else None, failure)]:
            details.extend((part or Rows()).labelled(outcome.keys))
            outcome = replace(outcome, error=outcome.error or error)
        settled.append(outcome)
    rows = statistics_rows(settled)
    rows.extend(details)
    levels = {one.keys: one.recipe.forecast.quantiles for one in outcomes}
    for by_sex in schemes.values():
        assert member_ids is not None
        rows.extend(describe_scheme(by_sex, member_ids, levels[next(iter(by_sex))], spec.value_at_risk.level))
    rows.notes[:0] = shocks_note(
        [(one.recipe.label, one.underlying.years) for one in outcomes if one.sound_fit], spec.shocks_key
    )
    ordinary = {
        (one.surface.name, one.underlying.years): one.ordinary_data
        for one in outcomes
        if one.sound_fit and not one.recipe.family.discounts_shocks
    }
    named = {year for outcome in outcomes for year in outcome.recipe.forecast.shock_years}
    rows.warnings += outlier_cautions(list(ordinary.values()), named, spec.shocks_key)
    return rows


def _paired(tasks: Tasks, partners: Mapping[int, int]) -> Tasks:
    return {at: task.beside(tasks[partners[at]]) if at in partners else task for at, task in tasks.items()}


def _batches(tasks: Tasks, partners: Mapping[int, int]) -> list[Tasks]:
    """Bootstrapped paths and joint scenarios wait in memory to be valued, so only so many are drawn at a time."""
    batches: list[Tasks] = [{}]
    held = 0
    for at, task in tasks.items():
        if partners.get(at, at) < at:
            continue
        if held > 50_000:
            batches, held = [*batches, {}], 0
        together = {one: tasks[one] for one in (at, partners.get(at, at))}
        batches[-1] |= together
        replicates, scenarios = task.fit.recipe.forecast.bootstrap, task.spec.value_at_risk.scenarios
        held += len(together) * (replicates + task.drawn * bool(replicates) + 5 * scenarios * bool(task.partner))
    return batches


def _forecast(
    spec: Spec, batch: Tasks, partners: Mapping[int, int], errors: Errors, runner: Runner
) -> dict[int, tuple[Forecast | None, str]]:
    count, tasks = spec.value_at_risk.scenarios, list(batch.values())
    blocks = _run_grouped(runner, "Bootstrapping", [group for task in tasks for group in _bootstraps(task)])
    next_years = [
        scenario_tasks(one.outcome, one.portfolio, one.scenario_years, count, one.lottery)
        if one.portfolio and one.scenario_years
        else []
        for one in tasks
    ]
    scenarios, ready = _run_grouped(runner, "Value-at-risk", next_years), {}
    for (at, one), published, underlying, own in zip(batch.items(), blocks[::2], blocks[1::2], scenarios, strict=True):
        assert one.outcome.fit
        errors[at] = parameter_errors(one.outcome.fit, published, one.fit.recipe.forecast.quantiles)
        failures = [
            [failure for block in group for failure in block.failures] for group in (published, underlying) if group
        ]
        lighter = [replace(block, parameters=[]) for block in underlying or published]
        ready[at] = replace(one, blocks=lighter, scenarios=own, failed_refits=max(failures, key=len, default=None))
    tasks = list(_paired(ready, partners).values())
    forecasts = runner.run("Projecting", [one.run for one in tasks], sum(one.seconds for one in tasks))
    return dict(zip(batch, forecasts, strict=True))


def _bootstraps(task: ForecastTask) -> tuple[Sequence[Callable[[], Block]], Sequence[Callable[[], Block]]]:
    """Of the published fit, for its parameters; and of the one without shocks, for the paths, if that is another."""
    published, for_paths = task.outcome.fit, bootstrap_tasks(task.fit, task.years, task.drawn, task.lottery)
    assert published
    if published is task.fit:
        return for_paths, []
    has_parameters = next(published.vectors(), None) is not None
    lottery = Lottery.alone(published, task.lottery.stream)
    for_parameters = bootstrap_tasks(published, task.years, 0, lottery) if has_parameters or not task.drawn else []
    return for_parameters, for_paths if task.drawn else []


def _run_grouped(runner: Runner, stage: str, groups: Sequence[Sequence[Callable[[], Any]]]) -> list[list[Any]]:
    results = iter(runner.run(stage, [task for group in groups for task in group]))
    return [list(islice(results, len(group))) for group in groups]
