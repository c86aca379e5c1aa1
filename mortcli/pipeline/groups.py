"""Series that are worked on together: those of a pool, which is fitted once, and sexes whose paths move in step."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import TypeVar

from mortcli.data.pools import pool_of, sharing_work
from mortcli.data.surface import Surface
from mortcli.fitting.result import FitResult
from mortcli.forecasting.path_allocation import stream_of
from mortcli.models.family import Recipe
from mortcli.parallel.runner import Runner
from mortcli.planning.fit_jobs import FitJob
from mortcli.planning.run_settings import RunSettings
from mortcli.valuation.model_rates import ModelRates

T = TypeVar("T")
_MOST_POOLED_FITS = 16  # that wait in memory, at over a megabyte each for the structural model


def pool_key(surface: Surface, recipe: Recipe, *more: Hashable) -> Hashable | None:
    """A key shared by the fits of one model that have the same pool and `more`. None for a model that pools nothing."""
    pool = pool_of(surface, recipe.poolings)
    return None if pool is None else (recipe.label, recipe.estimator, pool, *more)


def stream_by_pool(runner: Runner, stage: str, tasks: Sequence[tuple[Hashable | None, Callable[[], T]]]) -> Iterator[T]:
    """Run tasks, yielding their results in order.

    Those with the same `pool_key` run in one worker and share their work.
    """
    groups: dict[Hashable, list[int]] = {}
    for at, (pool, _) in enumerate(tasks):
        groups.setdefault(at if pool is None else pool, []).append(at)
    together = [partial(_run_together, [tasks[at][1] for at in places]) for places in groups.values()]
    waiting: dict[int, T] = {}
    given = 0
    for results, places in zip(runner.stream(stage, together), groups.values(), strict=True):
        waiting.update(zip(places, results, strict=True))
        while given in waiting:
            yield waiting.pop(given)
            given += 1


def _run_together(tasks: Sequence[Callable[[], T]]) -> list[T]:
    if len(tasks) == 1:
        return [tasks[0]()]
    with sharing_work():
        return [task() for task in tasks]


def with_pools_fitted(jobs: Sequence[FitJob], runner: Runner) -> Iterator[list[FitJob]]:
    """The jobs in order, some populations at a time, with the fits of those that share a pool made already.

    Pools that span populations are all fitted first. The others wait their turn, so that few fits are held at once.
    """
    jobs = _fitted(jobs, [job for job in jobs if job.recipe.poolings - {"sexes"}], runner)
    waiting: list[FitJob] = []
    pooled: list[FitJob] = []
    for _, group in groupby(jobs, lambda job: job.surface.population):
        population = list(group)
        waiting += population
        pooled += [job for job in population if job.recipe.poolings == {"sexes"}]
        if len(pooled) >= _MOST_POOLED_FITS or waiting[-1] is jobs[-1]:
            yield _fitted(waiting, pooled, runner)
            waiting, pooled = [], []


def _fitted(jobs: Sequence[FitJob], chosen: Sequence[FitJob], runner: Runner) -> list[FitJob]:
    """The jobs, with the fits of the `chosen` ones made, a pool at a time."""
    pooled = [job for job in chosen if not isinstance(job.source, FitResult)]
    fits = stream_by_pool(runner, "Fitting", [(pool_key(job.surface, job.recipe), job.fit) for job in pooled])
    made = {job.keys: fit for fit, job in zip(fits, pooled, strict=True)}
    return [replace(job, source=made[job.keys]) if job.keys in made else job for job in jobs]


def group_rates(group: Sequence[FitJob], settings: RunSettings) -> ModelRates:
    """A group's rates, as far ahead as any of its sexes needs.

    With nothing to value, paths are drawn only to be saved.
    """
    recipe = group[0].recipe
    return ModelRates(
        fits={job.surface.sex: job.fit() for job in group},
        last_year=max(job.last_year for job in group),
        simulations=recipe.forecast.simulations if group[0].portfolio or recipe.forecast.save_paths else 0,
        stream=stream_of(recipe, settings.seed),
    )
