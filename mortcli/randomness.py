"""Random streams named by task, so that no result depends on who ran it or in what order."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from mortcli.arrays import Array

Names = tuple[str | int, ...]
Sampler = Callable[[np.random.Generator, int], Array]


@dataclass(frozen=True)
class Stream:
    """A named source of random numbers: its generator is seeded by a hash of `seed` and `path`."""

    seed: int
    path: Names = ()
    correlation: float = 0.0  # between the sexes' normals, below `of_sex`
    common: Names | None = None  # the path of the part that they share
    joins_sexes: bool = False  # even if `correlation` is 0: a model may have correlations of its own

    def child(self, *names: str | int) -> "Stream":
        common = self.common and (*self.common, *names)
        return Stream(self.seed, (*self.path, *names), self.correlation, common, self.joins_sexes)

    def of_sex(self, sex: str) -> "Stream":
        """The child stream for one sex, whose normals have `correlation` with the other sex's."""
        return replace(self, path=(*self.path, sex), common=(*self.path, "either sex"))

    def joined_at(self, correlation: float) -> "Stream":
        """This stream, with the sexes' normals tied at `correlation`."""
        return replace(self, correlation=correlation, joins_sexes=True)

    def generator(self) -> np.random.Generator:
        name = "\0".join(str(part) for part in (self.seed, *self.path))
        own = np.random.default_rng(int.from_bytes(hashlib.sha256(name.encode()).digest()[:16]))
        return _Tied(own, Stream(self.seed, self.common), self.correlation) if self.correlation and self.common else own


class _Tied(np.random.Generator):
    """A generator whose normals are sqrt(correlation) common + sqrt(1 - correlation) own.

    Each call has a common stream of its own, so the sexes stay in step even where their arrays differ in size.
    """

    def __init__(self, own: np.random.Generator, common: Stream, correlation: float) -> None:
        super().__init__(own.bit_generator)
        self.own = own
        self.common = common
        self.correlation = correlation
        self.calls = count()

    def standard_normal(self, *arguments: Any, **options: Any) -> Any:
        common = self.common.child(next(self.calls)).generator().standard_normal(*arguments, **options)
        own = self.own.standard_normal(*arguments, **options)
        return self.correlation**0.5 * common + (1 - self.correlation) ** 0.5 * own

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        children = enumerate(self.own.spawn(n_children))
        return [_Tied(own, self.common.child("spawned", at), self.correlation) for at, own in children]


def is_tied(rng: np.random.Generator) -> bool:
    return isinstance(rng, _Tied)


def draw_in_step(sample: Sampler, rng: np.random.Generator, size: int) -> Array:
    """Draw from any distribution.

    Where the sexes are tied, their normals choose the ranks (a Gaussian copula), which leaves the distribution as it
    is.
    """
    if not isinstance(rng, _Tied):
        return sample(rng, size)
    from scipy.special import ndtr

    pool = np.sort(sample(rng.own, 4 * max(size, 256)))
    return pool[np.minimum((ndtr(rng.standard_normal(size)) * len(pool)).astype(int), len(pool) - 1)]
