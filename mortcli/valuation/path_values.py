"""A portfolio's values along every simulated path."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice, repeat
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.contracts.scheme.model_points import ModelPoints
from mortcli.actuarial.contracts.scheme.path_values import ModelPointProjection
from mortcli.actuarial.contracts.single_life import Walk
from mortcli.arrays import Array
from mortcli.attempts import require_finite
from mortcli.forecasting.simulation import Simulation, by_year
from mortcli.quantiles import quantiles_in_place
from mortcli.threads import Spread, in_turn, spreading
from mortcli.valuation.model_rates import Projection

_TOGETHER = 5  # chunks


class Simulated(NamedTuple):
    values: Array  # (lives, paths)
    rate_quantiles: Array  # of the population's m, by (age, forecast year, level)
    scheme_changes: Array  # of the present value of each year's payments, by (year, path)


def along_paths(
    projection: Projection,
    simulation: Simulation,
    levels: Sequence[float] = (),
    partners: Simulation | None = None,
    model_points: ModelPoints | None = None,
) -> Simulated:
    """With the rates' quantiles at `levels`, if there are any. `partners` are the other sex's paths."""
    portfolio, projected, mortality = projection.portfolio, projection.projected, projection.mortality
    # A scheme's arrays are large already.
    chunks, first = simulation.chunks(1 if model_points else _TOGETHER), min(portfolio.first_year, projected.first_year)
    walks, ends = [Walk(portfolio) for _ in chunks], np.cumsum([0] + [chunk.paths for chunk in chunks])
    schemes = [ModelPointProjection(model_points, mortality, chunk.paths) for chunk in chunks] if model_points else []

    def advance(chunk: int, year: int, closed: Array | None) -> None:
        beside = None if others is None else others[:, ends[chunk] : ends[chunk + 1]].astype(float)
        rates = mortality.in_year(year, closed, beside)
        walks[chunk].advance(year, rates)
        if schemes:
            schemes[chunk].advance(year, rates)

    def close_and_value(chunk: int, ahead: int, rates: Array) -> Array:
        closed = projected.of_paths(ahead, rates)
        advance(chunk, projected.first_year + ahead, closed)
        return closed

    with spreading(len(chunks)) as spread:
        own, quantiles = by_year(chunks, simulation.years, len(projected.future), close_and_value, spread), []
        theirs = _from_year(first, projection.partner, partners, spread)
        for year in range(first, projected.first_year + simulation.years):
            others = next(theirs)
            if year < projected.first_year:
                in_turn(partial(advance, year=year, closed=None), len(chunks))
            else:
                rates = next(own)
                quantiles.append(quantiles_in_place(rates, levels, spread) if levels else np.empty((0, 0)))
    values = np.hstack([walk.values(chunk.paths) for walk, chunk in zip(walks, chunks, strict=True)])
    changes = np.hstack([walk.changes() for walk in schemes]) if schemes else np.empty((0, 0))
    require_finite("values", values, values.std(axis=1), changes, remedy=", or set a term")
    require_finite("rates", *quantiles)
    return Simulated(values, np.stack(quantiles, axis=1), changes)


def _from_year(
    first: int, projection: Projection | None, simulation: Simulation | None, spread: Spread
) -> Iterator[Array | None]:
    """Each year's closed m by (age, path), or None where the central rates stand."""
    if not (projection and simulation):
        return repeat(None)
    projected = projection.projected
    drawn = by_year(
        simulation.chunks(), projected.years, len(projected.future), lambda _, *one: projected.of_paths(*one), spread
    )
    return chain(repeat(None, projected.first_year - first), islice(drawn, max(first - projected.first_year, 0), None))
