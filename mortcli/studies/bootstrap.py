"""Parameter uncertainty by refitting. Each replicate also draws its share of the simulated paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mortcli.arrays import Array
from mortcli.attempts import attempt
from mortcli.models.family import Fit
from mortcli.models.paths import CHUNK, Paths, apportion
from mortcli.quantiles import quantiles_in_place
from mortcli.randomness import Stream
from mortcli.studies.resampling import replicator

BLOCK = 50  # replicates in a task. Fixed, so that no result depends on the number of workers


@dataclass(frozen=True)
class Block:
    part: int  # of the fit
    parameters: list[Array]  # a flat vector for each refit that converged
    failures: list[str]
    draws: list[Paths]


def bootstrap_tasks(fit: Fit, years: int, paths: int, stream: Stream) -> list[Callable[[], Block]]:
    """An ensemble's replicates and paths are shared among its members, by weight."""
    tasks: list[Callable[[], Block]] = []
    (weights, parts), settings = zip(*fit.parts, strict=True), fit.recipe.forecast
    shares = zip(parts, apportion(settings.bootstrap, weights), apportion(paths, weights), strict=True)
    for number, (part, replicates, own_paths) in enumerate(shares):
        if replicates and part.has_sampling_error:
            sizes = [min(BLOCK, replicates - first) for first in range(0, replicates, BLOCK)]
            counts = apportion(own_paths, [size / replicates for size in sizes])
            run = partial(_run_block, number, part, settings.bootstrap_method, years)
            tasks += [
                partial(run, size, count, stream.child("bootstrap", number, at))
                for at, (size, count) in enumerate(zip(sizes, counts, strict=True))
            ]
    return tasks


def _run_block(part: int, fit: Fit, scheme: str, years: int, size: int, paths: int, stream: Stream) -> Block:
    refits, failures = [], []
    prepared, error = attempt(lambda: replicator(fit, scheme))
    for replicate in range(size):
        rng = stream.child(fit.surface.population, fit.surface.sex, "data", replicate).generator()
        refit, failure = attempt(partial(prepared, rng)) if prepared else (None, error)
        refits += [refit] if refit else []
        failures += [failure] if failure else []
    chunks: list[Paths] = []
    for number, count in enumerate(apportion(paths, [1 / len(refits)] * len(refits)) if refits else []):
        if count:
            drawn, failure = attempt(
                partial(_draw, refits[number], fit.surface.rates, years, count, stream.child(number))
            )
            chunks += drawn or []
            failures += [failure] if failure else []
    vectors = [np.concatenate([np.empty(0), *(values for *_, values in refit.vectors())]) for refit in refits]
    step = max(CHUNK * len(chunks) // max(paths, 1), 1)
    return Block(
        part, vectors, failures, [chunks[0].join(chunks[at : at + step]) for at in range(0, len(chunks), step)]
    )


def _draw(refit: Fit, observed: Array, years: int, paths: int, stream: Stream) -> list[Paths]:
    return refit.forecaster(observed).simulate(years, paths, stream)


def parameter_errors(fit: Fit, blocks: Sequence[Block], levels: Sequence[float]) -> tuple[Array, Array] | None:
    """The standard error and the quantiles of each value in `fit.vectors`."""
    vectors = [vector for block in blocks for vector in block.parameters]
    if len(vectors) < 2 or next(fit.vectors(), None) is None:
        return None
    values = np.column_stack(vectors)
    return values.std(axis=1, ddof=1), quantiles_in_place(values, levels)
