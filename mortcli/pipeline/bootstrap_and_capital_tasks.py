"""The bootstrap's refits and next year's, shared among the workers before a group of series is valued."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import TypeVar

from mortcli.actuarial.contracts.valuation_loop import PathValues
from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.fit_failures import attempt
from mortcli.forecasting.bootstrap import BootstrapBlock, bootstrap_tasks, parameter_errors
from mortcli.forecasting.one_year import OneYearDraws, one_year_tasks
from mortcli.forecasting.path_allocation import PathAllocation
from mortcli.parallel.runner import Runner
from mortcli.pipeline.groups import group_rates
from mortcli.planning.fit_jobs import FitJob
from mortcli.planning.run_settings import RunSettings
from mortcli.rows import Keys
from mortcli.valuation.model_rates import ModelRates
from mortcli.valuation.portfolio import Portfolio
from mortcli.valuation.result import OneYearValues
from mortcli.valuation.valuer import Valuer

K = TypeVar("K")
T = TypeVar("T")
_MOST_HELD = 50_000  # refits and their paths, which wait in memory to be valued
_FIT = 200  # as many of those as one fit is worth
_SECONDS = 1e-3  # for a refit, at the least


@dataclass(frozen=True)
class Refits:
    """One series' results from the bootstrap and from next year's refits."""

    rates: ModelRates  # its group's, with every sex's bootstrap paths and scenarios
    parameter_errors: tuple[Array, Array] | None
    bootstrap_failures: Sequence[str] | None  # None if nothing was bootstrapped
    next_year: Sequence[OneYearValues] | None  # if its scenarios have been valued already


def batches(jobs: Sequence[FitJob], settings: RunSettings) -> Iterator[Sequence[FitJob]]:
    """As many jobs as memory allows at a time, in order, and with a population's sexes together if they are joined."""
    first, held = 0, 0
    for at, job in enumerate(jobs):
        if held > _MOST_HELD and not (settings.joins_sexes and job.keys.population == jobs[at - 1].keys.population):
            yield jobs[first:at]
            first, held = at, 0
        forecast = job.recipe.forecast
        paths = forecast.simulations if forecast.bootstrap and (job.portfolio or forecast.save_paths) else 0
        held += _FIT + forecast.bootstrap + paths + (5 * settings.scenarios if settings.joins_sexes else 0)
    yield jobs[first:]


def refit_groups(
    groups: Sequence[Sequence[FitJob]], surfaces: Sequence[Surface], settings: RunSettings, runner: Runner
) -> dict[Keys, Refits]:
    """Each job's refits. `surfaces` are all the run's, since a pool may reach beyond these groups."""
    planned = [
        (group, replace(group_rates(group, settings), scenario_years=_scenario_years(group, settings)))
        for group in groups
    ]
    series = [(job, rates) for group, rates in planned for job in group]
    bootstraps = {(job.keys, purpose): tasks for job, rates in series for purpose, tasks in _bootstraps(job, rates)}
    replicates = sum(job.recipe.forecast.bootstrap for job, _ in series)
    blocks = {
        key: [block for part in parts for block in part]
        for key, parts in _run_each(runner, "Bootstrapping", bootstraps, replicates).items()
    }
    next_years = {job.keys: _next_years(job, rates, settings.scenarios, surfaces) for job, rates in series}
    scenarios = _run_each(runner, "Value-at-risk", next_years, settings.scenarios * len(series))

    refits = {}
    for group, rates in planned:
        drawn = {
            job.surface.sex: [one for one in scenarios[job.keys] if isinstance(one, OneYearDraws)] for job in group
        }
        for_paths = {job.surface.sex: blocks[job.keys, "paths"] or blocks[job.keys, "parameters"] for job in group}
        rates = replace(
            rates,
            bootstraps={sex: [replace(block, parameters=[]) for block in own] for sex, own in for_paths.items()},
            scenarios={sex: OneYearDraws.join(parts) for sex, parts in drawn.items() if parts},
        )
        for job in group:
            fit = job.fit().fit
            published = blocks[job.keys, "parameters"]
            shock_free = blocks[job.keys, "paths"]
            assert fit
            failures = [[line for block in own for line in block.failures] for own in (published, shock_free) if own]
            valued = [one for one in scenarios[job.keys] if not isinstance(one, OneYearDraws)]
            refits[job.keys] = Refits(
                rates,
                parameter_errors(fit, published, job.recipe.forecast.quantiles),
                max(failures, key=len, default=None),
                [OneYearValues.join(parts) for parts in zip(*valued, strict=True)],
            )
    return refits


def _run_each(
    runner: Runner, stage: str, tasks: Mapping[K, Sequence[Callable[[], T]]], refits: int
) -> dict[K, list[T]]:
    results = iter(runner.run(stage, [task for own in tasks.values() for task in own], _SECONDS * refits))
    return {key: list(islice(results, len(own))) for key, own in tasks.items()}


def _bootstraps(job: FitJob, rates: ModelRates) -> Iterator[tuple[str, Sequence[Callable[[], list[BootstrapBlock]]]]]:
    """A job's bootstrap tasks, by purpose.

    The published fit's refits give its parameters' errors, and its paths too unless a fit without shocks is forecast.
    """
    result, allocation = job.fit(), rates.allocation(job.surface.sex)
    published = result.fit
    forecast = result.forecast_fit
    years = rates.last_year - result.last_year
    assert published and forecast
    for_parameters = bootstrap_tasks(forecast, years, rates.simulations, allocation)
    for_paths = []
    if published is not forecast:
        for_parameters, for_paths = [], for_parameters if rates.simulations else []
        if next(published.vectors(), None) is not None or not rates.simulations:
            for_parameters = bootstrap_tasks(published, years, 0, PathAllocation.alone(published, allocation.stream))
    yield "parameters", for_parameters
    yield "paths", for_paths


def _scenario_years(group: Sequence[FitJob], settings: RunSettings) -> range:
    """The years that the group's liabilities need rates for. Empty if there is nothing to revalue."""
    portfolios = [job.portfolio.liabilities for job in group if job.portfolio]
    if not settings.scenarios or not (valued := [one for one in portfolios if one.contracts]):
        return range(0)
    return range(min(one.first_year for one in valued), max(one.last_year for one in valued) + 1)


def _next_years(
    job: FitJob, rates: ModelRates, count: int, surfaces: Sequence[Surface]
) -> Sequence[Callable[[], OneYearDraws | list[OneYearValues]]]:
    """A job's value-at-risk tasks.

    Where nothing waits for the other sex, scenarios are valued as they are drawn, so their rates are not held.
    """
    if not (job.portfolio and rates.scenario_years):
        return []
    liabilities = job.portfolio.liabilities
    tasks = one_year_tasks(job.fit(), rates.scenario_years, count, rates.allocation(job.surface.sex), surfaces)
    if len(rates.fits) > 1 or len(liabilities.sexes) > 1 or any(one.has_total for one in liabilities.contracts):
        return tasks
    central = replace(ModelRates.covering(liabilities, rates.fits, horizon=2), scenario_years=rates.scenario_years)
    return [partial(_drawn_and_valued, draw, liabilities, central) for draw in tasks]


def _drawn_and_valued(
    draw: Callable[[], OneYearDraws], liabilities: Portfolio, rates: ModelRates
) -> list[OneYearValues]:
    draws = draw()
    rates = replace(rates, scenarios={liabilities.sex: draws})
    valued, error = attempt(lambda: Valuer(liabilities, rates).in_a_year(liabilities.contracts))
    failures = [error] * (len(draws.rates) + len(draws.failures))
    return valued or [OneYearValues(PathValues(), failures) for _ in liabilities.contracts]
