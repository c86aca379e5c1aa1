"""One pass through the years, over every chunk of paths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mortcli.actuarial.portfolio import Portfolio, Walk
from mortcli.arrays import Array
from mortcli.errors import FitError
from mortcli.forecast.draws import CHUNK, Draws, merge
from mortcli.forecast.forecaster import Forecaster, apportion
from mortcli.quantiles import quantiles_in_place
from mortcli.randomness import Stream
from mortcli.workflows.bootstrap import Block


@dataclass(frozen=True)
class Simulated:
    rate_quantiles: Array  # (ages, years, levels)
    values: Array  # (lives, paths)


def draw_paths(forecaster: Forecaster, years: int, paths: int, blocks: Sequence[Block], stream: Stream) -> list[Draws]:
    """A member's paths come from its bootstrap refits, if it has any."""
    chunks: list[Draws] = []
    shares = apportion(paths, forecaster.weights)
    for number, (member, share) in enumerate(zip(forecaster.members, shares, strict=True)):
        own = [block for block in blocks if block.member == number]
        drawn = [draws for block in own for draws in block.draws]
        if own and share and not drawn:
            raise FitError(f"Every bootstrap refit failed. The first: {own[0].failures[0]}")
        chunks += _gather(drawn) if own else member.simulate(years, share, stream.child("member", number))
    return chunks


def _gather(parts: Sequence[Draws]) -> Iterator[Draws]:
    waiting: list[Draws] = []
    for part in parts:
        waiting.append(part)
        if sum(draws.paths for draws in waiting) >= CHUNK or part is parts[-1]:
            yield merge(waiting) if len(waiting) > 1 else part
            waiting = []


def simulate(
    chunks: Sequence[Draws], portfolio: Portfolio, first_year: int, history: Array, levels: Sequence[float]
) -> Simulated:
    """`history` holds the closed rates of the years before `first_year`."""
    ends = np.cumsum([0] + [chunk.paths for chunk in chunks])
    walks = [Walk(portfolio) for _ in chunks]
    for walk in walks:
        walk.through(first_year - history.shape[1], history)
    streams = [chunk.rates() for chunk in chunks]
    # Single precision halves the one large array; its error is far below the Monte Carlo error.
    this_year = np.empty((len(portfolio.closure.ages), ends[-1]), dtype=np.float32)
    quantiles = []
    for year in range(first_year, first_year + len(chunks[0].correction)):
        for at, (rates, walk) in enumerate(zip(streams, walks, strict=True)):
            closed = portfolio.closure.close(next(rates).T)
            walk.advance(year, closed)
            this_year[:, ends[at] : ends[at + 1]] = closed.T
        quantiles.append(quantiles_in_place(this_year, levels))
    values = np.hstack([walk.values(chunk.paths) for walk, chunk in zip(walks, chunks, strict=True)])
    return Simulated(np.stack(quantiles, axis=1), values)
