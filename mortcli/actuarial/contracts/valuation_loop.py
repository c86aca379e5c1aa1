"""The one loop over calendar years, which values any contracts on any paths of rates.

Paths come in chunks and a year at a time, so memory grows with paths times ages, and not times years as well.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import numpy as np

from mortcli.actuarial.mortality.rates import CentralRates, Rates
from mortcli.arrays import Array
from mortcli.threads import Spread, spreading

RatesOfChunk = Callable[[int], Rates]  # given the chunk's number


class RatePaths(Protocol):
    """Paths of death rates for each sex: simulated futures, next year's scenarios, or the one central path."""

    @property
    def sizes(self) -> Sequence[int]:
        """How many paths each chunk has."""

    def years(self, spread: Spread) -> Iterator[tuple[int, RatesOfChunk]]:
        """Each calendar year in turn. Every chunk is read once before the next year is asked for."""


@dataclass(frozen=True)
class PathValues:
    """A contract's value on each path is `base` plus the sum of that path's `parts`.

    Most contracts have one part, their value. A scheme has its central value as the base, and a change for each year.
    """

    parts: Array = field(default_factory=lambda: np.empty((0, 0)))  # (parts, paths)
    base: float = 0.0

    @classmethod
    def join(cls, chunks: Sequence["PathValues"]) -> "PathValues":
        filled = [chunk for chunk in chunks if chunk.parts.size]
        return cls(np.hstack([chunk.parts for chunk in filled]), filled[0].base) if filled else cls()

    @property
    def values(self) -> Array:
        return self.base + self.parts.sum(axis=0, dtype=float)

    def in_one_part(self) -> "PathValues":
        return PathValues(self.parts.sum(axis=0, dtype=float)[None], self.base)


class Accumulator(ABC):
    """Builds up one contract's present value along a chunk of paths, from the rates of its calendar `years`."""

    def __init__(self, years: range) -> None:
        self.years = years
        self.value: Array | float = 0.0  # by path

    @abstractmethod
    def advance(self, year: int, rates: Rates) -> None:
        """Live through one calendar year."""

    def result(self, paths: int) -> PathValues:
        """The values on each path, once all its years have passed."""
        return PathValues(np.broadcast_to(self.value, (1, paths)).astype(float))


def accumulate(chunks: Sequence[Sequence[Accumulator]], paths: RatePaths) -> None:
    """Take the accumulators of each chunk through the years. Chunks run side by side where there are spare cores."""

    def advance(year: int, rates_of: RatesOfChunk, chunk: int) -> None:
        rates = rates_of(chunk)
        for accumulator in chunks[chunk]:
            if year in accumulator.years:
                accumulator.advance(year, rates)

    with spreading(len(chunks)) as spread:
        for year, rates_of in paths.years(spread):
            spread(partial(advance, year, rates_of), len(chunks))


@dataclass(frozen=True)
class CentralPath:
    """The central rates as one path, for as long as the accumulator wants more years."""

    central: CentralRates
    accumulator: Accumulator
    sizes = (1,)

    def years(self, spread: Spread) -> Iterator[tuple[int, RatesOfChunk]]:
        year = self.accumulator.years.start
        while year in self.accumulator.years:
            yield year, [self.central.in_year(year)].__getitem__
            year += 1


def accumulate_centrally(accumulator: Accumulator, central: CentralRates) -> None:
    accumulate([[accumulator]], CentralPath(central, accumulator))
