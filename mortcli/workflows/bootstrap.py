"""Parameter uncertainty by refitting. Each replicate also draws its share of the simulated paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mortcli.arrays import Array
from mortcli.estimation.fit import Fit
from mortcli.estimation.resampling import can_resample, replicator
from mortcli.forecast.draws import CHUNK, Draws, merge
from mortcli.forecast.forecaster import apportion
from mortcli.forecast.settings import ForecastSettings
from mortcli.forecast.terms import TermForecaster
from mortcli.quantiles import quantiles_in_place
from mortcli.randomness import Stream
from mortcli.spec.entries import Entry
from mortcli.workflows.fit_tables import parameter_vectors
from mortcli.workflows.jobs import Keys, attempt, settings_of
from mortcli.workflows.rows import Columns, Rows, quantile_columns

BLOCK = 50  # replicates in a task. Fixed, so that no result depends on the number of workers


@dataclass(frozen=True)
class Block:
    member: int
    parameters: list[Array]  # a flat vector for each refit that converged
    failures: list[str]
    draws: list[Draws]


def bootstrap_tasks(entry: Entry, fit: Fit, years: int, paths: int, stream: Stream) -> list[Callable[[], Block]]:
    """An ensemble's replicates and paths are shared among its members, by weight."""
    tasks: list[Callable[[], Block]] = []
    weights, forecast = fit.member_weights or (1.0,), entry.forecast
    shares = zip(apportion(forecast.bootstrap, weights), apportion(paths, weights), strict=True)
    for member, (part, one, (replicates, own_paths)) in enumerate(
        zip(entry.parts, fit.members or (fit,), shares, strict=True)
    ):
        if replicates and can_resample(one):
            sizes = [min(BLOCK, replicates - first) for first in range(0, replicates, BLOCK)]
            counts = apportion(own_paths, [size / replicates for size in sizes])
            run = partial(_run_block, member, one, settings_of(part), forecast.bootstrap_method, years)
            tasks += [
                partial(run, size, count, stream.child("bootstrap", member, at))
                for at, (size, count) in enumerate(zip(sizes, counts, strict=True))
            ]
    return tasks


def _run_block(
    member: int, fit: Fit, settings: ForecastSettings, scheme: str, years: int, size: int, paths: int, stream: Stream
) -> Block:
    refits, failures = [], []
    prepared, error = attempt(lambda: replicator(fit, scheme))
    for replicate in range(size):
        rng = stream.child(fit.surface.population, fit.surface.sex, "data", replicate).generator()
        refit, failure = attempt(partial(prepared, rng)) if prepared else (None, error)
        refits += [refit] if refit else []
        failures += [failure] if failure else []
    parts: list[Draws] = []
    for number, count in enumerate(apportion(paths, [1 / len(refits)] * len(refits)) if refits else []):
        if count:
            draw = partial(_draw, refits[number], settings, fit.surface.rates, years, count, stream.child(number))
            drawn, failure = attempt(draw)
            parts += drawn or []
            failures += [failure] if failure else []
    vectors = [_flatten(refit) for refit in refits]
    per_chunk = max(CHUNK * len(parts) // max(paths, 1), 1)
    return Block(
        member, vectors, failures, [merge(parts[at : at + per_chunk]) for at in range(0, len(parts), per_chunk)]
    )


def _draw(
    refit: Fit, settings: ForecastSettings, observed: Array, years: int, paths: int, stream: Stream
) -> list[Draws]:
    return TermForecaster(refit, settings, observed).simulate(years, paths, stream)


def _flatten(fit: Fit) -> Array:
    return np.concatenate(
        [values for _, _, values in parameter_vectors(fit.parameters, fit.surface, fit.method.model.intercept)]
    )


def parameter_intervals(blocks: Sequence[Block], levels: Sequence[float]) -> Columns:
    vectors = [vector for block in blocks for vector in block.parameters]
    if len(vectors) < 2:
        return {}
    values = np.column_stack(vectors)
    return {"se": values.std(axis=1, ddof=1)} | quantile_columns(levels, quantiles_in_place(values, levels))


def describe_bootstrap(keys: Keys, entry: Entry, fit: Fit, blocks: Sequence[Block]) -> Rows:
    rows, failures = Rows(), [failure for block in blocks for failure in block.failures]
    if not blocks:
        rows.warnings.append(f"{keys}: naive has no parameters to bootstrap, so its intervals are as without one.")
        return rows
    scheme = entry.forecast.bootstrap_method if fit.surface.exposures is not None else "residual"
    rows.add("bootstrap", keys, {"method": scheme, "replicates": entry.forecast.bootstrap, "failed": len(failures)})
    if failures:
        rows.warnings.append(
            f"{keys}: {len(failures)} of {entry.forecast.bootstrap} bootstrap refits failed and are left out of "
            f"the intervals. The first: {failures[0]}"
        )
    return rows
