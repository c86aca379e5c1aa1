"""Parameter uncertainty by refitting. Each replicate also draws its share of the simulated paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeVar

import numpy as np

from mortcli.arrays import Array
from mortcli.choices import BootstrapMethod
from mortcli.fit_failures import attempt
from mortcli.fitting.resampling import Replicator, replicator
from mortcli.forecasting.path_allocation import PathAllocation
from mortcli.models.family import Fit
from mortcli.models.paths import CHUNK, Paths, apportion
from mortcli.quantiles import quantiles_in_place
from mortcli.randomness import Stream

BLOCK = 50  # replicates that share a stream. Fixed, so that no result depends on the number of workers
T = TypeVar("T")


def in_tasks(blocks: Sequence[T]) -> list[Sequence[T]]:
    """Group blocks into tasks.

    Where there are plenty, a task takes several, and prepares its refits once for them all.
    """
    each = min(1 + len(blocks) // 20, 5)
    return [blocks[first : first + each] for first in range(0, len(blocks), each)]


@dataclass(frozen=True)
class BootstrapBlock:
    lot: int
    parameters: list[Array]  # a flat vector for each refit that converged
    failures: list[str]
    draws: list[Paths]


def bootstrap_tasks(
    fit: Fit, years: int, paths: int, allocation: PathAllocation
) -> list[Callable[[], list[BootstrapBlock]]]:
    """The tasks that bootstrap a fit. An ensemble's replicates and paths are shared among its members, by weight."""
    tasks: list[Callable[[], list[BootstrapBlock]]] = []
    settings, shares = fit.recipe.forecast, allocation.shares
    lots = zip(allocation.parts, apportion(settings.bootstrap, shares), apportion(paths, shares), strict=True)
    for lot, (number, replicates, own_paths) in enumerate(lots):
        part = fit.parts[number][1]
        if replicates and part.has_sampling_error:
            sizes = [min(BLOCK, replicates - first) for first in range(0, replicates, BLOCK)]
            counts = apportion(own_paths, [size / replicates for size in sizes])
            streams = [allocation.stream.child("bootstrap", lot, at) for at in range(len(sizes))]
            blocks = list(zip(sizes, counts, streams, strict=True))
            tasks += [
                partial(_run_blocks, lot, part, settings.bootstrap_method, years, own) for own in in_tasks(blocks)
            ]
    return tasks


def _run_blocks(
    lot: int, fit: Fit, method: BootstrapMethod, years: int, blocks: Sequence[tuple[int, int, Stream]]
) -> list[BootstrapBlock]:
    prepare = cache(partial(replicator, fit, method))
    return [_run_block(lot, fit, prepare, years, *block) for block in blocks]


def _run_block(
    lot: int, fit: Fit, prepare: Callable[[], Replicator], years: int, size: int, paths: int, stream: Stream
) -> BootstrapBlock:
    own = stream.child(fit.surface.population, fit.surface.sex, "data")
    pending, error = attempt(lambda: prepare()([own.child(at).generator() for at in range(size)]))
    results = [attempt(finish) for finish in pending] if pending else [(None, error)] * size
    refits, failures = [refit for refit, _ in results if refit], [failure for _, failure in results if failure]
    vectors = [np.concatenate([np.empty(0), *(values for *_, values in refit.vectors())]) for refit in refits]
    chunks: list[Paths] = []
    # A failed replicate's paths are drawn from another, so that each path keeps its random numbers.
    for slot, count in enumerate(apportion(paths, [1 / size] * size)):
        while count and refits:
            at = slot % len(refits)
            drawn, failure = attempt(partial(_draw, refits[at], fit.surface.rates, years, count, stream.child(slot)))
            if drawn:
                chunks += drawn
                break
            failures.append(failure)
            del refits[at]
    step = max(CHUNK * len(chunks) // max(paths, 1), 1)
    joined = [chunks[0].join(chunks[at : at + step]) for at in range(0, len(chunks), step)]
    return BootstrapBlock(lot, vectors, failures, joined)


def _draw(refit: Fit, observed: Array, years: int, paths: int, stream: Stream) -> list[Paths]:
    return refit.forecaster(observed).simulate(years, paths, stream)


def parameter_errors(fit: Fit, blocks: Sequence[BootstrapBlock], levels: Sequence[float]) -> tuple[Array, Array] | None:
    """The standard error and the quantiles of each value in `fit.vectors`."""
    vectors = [vector for block in blocks for vector in block.parameters]
    if len(vectors) < 2 or next(fit.vectors(), None) is None:
        return None
    values = np.column_stack(vectors)
    return values.std(axis=1, ddof=1), quantiles_in_place(values, levels)
