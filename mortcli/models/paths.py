"""Simulated death rates, in chunks of paths that are read a year at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mortcli.arrays import Array

CHUNK = 1000  # paths: one year of them stays in the processor's cache
PRECISION = np.float32  # of simulated rates: exp is four times as fast, and rounding is far below Monte Carlo error


class Paths(ABC):
    """A chunk of simulated paths.

    Rates for all paths, ages and years need never exist at once, which is what keeps memory small.
    """

    paths: int

    @abstractmethod
    def rates(self) -> Iterator[Array]:
        """m by (age, path), for each year in turn. It may work only once."""

    @classmethod
    def join(cls, parts: Sequence[Any]) -> "Paths":
        """The paths of several refits of one model, as a chunk that can be sent between processes."""
        return HeldPaths(np.concatenate([list(part.rates()) for part in parts], axis=-1))


class HeldPaths(Paths):
    """Paths held as one array by (year, age, path): the simplest kind, and the largest."""

    def __init__(self, rates: Array) -> None:
        self.held, self.paths = rates, rates.shape[-1]

    def rates(self) -> Iterator[Array]:
        return iter(self.held)


class SideBySide(Paths):
    """Several chunks read as one, so that what is done with their rates takes fewer and longer steps."""

    def __init__(self, chunks: Sequence[Paths]) -> None:
        self.chunks, self.paths = chunks, sum(chunk.paths for chunk in chunks)

    def rates(self) -> Iterator[Array]:
        return map(lambda *parts: np.concatenate(parts, axis=1), *(chunk.rates() for chunk in self.chunks))


def apportion(total: int, weights: Sequence[float]) -> list[int]:
    """Whole shares of `total`, in proportion to weights that sum to 1."""
    return np.diff(np.round(np.cumsum([0.0, *weights]) * total)).astype(int).tolist()
