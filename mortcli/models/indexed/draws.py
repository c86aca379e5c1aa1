"""A chunk of paths, held as indices and turned into rates one year at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from mortcli.arrays import Array
from mortcli.choices import LinkName
from mortcli.models.paths import PRECISION, Paths
from mortcli.solvers.links import LINKS
from mortcli.solvers.parameters import cell_cohorts


@dataclass(frozen=True)
class Draws(Paths):
    """Paths as loadings and simulated indices, which can be read only once.

    A last axis runs over the paths, or has length 1 where they all agree.
    """

    link: LinkName
    paths: int
    level: Array  # (ages, paths): the intercept and the jump-off
    correction: Array  # (years, ages)
    b: Array  # (terms, ages, paths)
    k: Iterable[Array]  # for each year, (terms, paths)
    c: Array  # (terms, ages, paths)
    known_g: Array  # (cohorts, terms, paths), from the oldest cohort of the first year
    future_g: Array  # (cohorts, terms, paths), the ones after those

    # These are maps, not generators: a paused generator would hold on to its last year, in every chunk.
    def predictors(self, precision: type = float) -> Iterator[Array]:
        return map(partial(self._predictor, precision), range(len(self.correction)), self.k)

    def rates(self) -> Iterator[Array]:
        """m by (age, path), for each year in turn. A lone path, like the central one, is in double precision."""
        return map(LINKS[self.link].to_rate, self.predictors(PRECISION if self.paths > 1 else float))

    def lone_predictor(self) -> Array:
        """The predictor of a single path, by (age, year): `predictors` without its loop."""
        years, n_ages = self.correction.shape
        k = np.concatenate(list(islice(self.k, years)), axis=1)
        # Term by term, so that the rounding does not depend on the number of years.
        total = (self.b * k[:, None]).sum(axis=0) + (self.level + self.correction.T)
        g = np.concatenate([self.known_g, self.future_g])
        for term, loading in enumerate(self.c):
            total += loading * g[:, term, 0][cell_cohorts(n_ages, years)]
        return np.asarray(total)

    def _predictor(self, precision: type, year: int, k: Array) -> Array:
        n_ages, shared = len(self.level), self.b.shape[2] == 1
        b, k, c, level = map(
            partial(np.asarray, dtype=precision), (self.b, k, self.c, self.level + self.correction[year, :, None])
        )
        period = np.dot(b[:, :, 0].T, k) if shared else (b * k[:, None]).sum(axis=0)
        total = np.add(period, level, out=np.empty((n_ages, self.paths), precision))
        end = year + n_ages - len(self.known_g)
        young = min(max(end, 0), n_ages)  # the ages whose cohort is forecast
        for term, loading in enumerate(c):
            total[:young] += loading[:young] * self.future_g[end - young : end, term][::-1].astype(
                precision, copy=False
            )
            total[young:] += loading[young:] * self.known_g[year : year + n_ages - young, term][::-1].astype(precision)
        return total

    @classmethod
    def join(cls, parts: Sequence["Draws"]) -> "Draws":
        return _merge(parts)


def _merge(parts: Sequence[Draws]) -> Draws:
    def join(arrays: Iterable[Array]) -> Array:
        pairs = zip(arrays, parts, strict=True)
        return np.concatenate([np.broadcast_to(one, (*one.shape[:-1], part.paths)) for one, part in pairs], axis=-1)

    def whole_k(part: Draws) -> Array:
        years = [k for _, k in zip(part.correction, part.k, strict=False)]
        return np.array([k if k.shape[1] == part.paths else np.repeat(k, part.paths, axis=1) for k in years])

    # A refit can lose a barely seen cohort, and so forecast it where another knows it.
    known = min(len(part.known_g) for part in parts)

    def later_g(part: Draws) -> Array:
        blocks = part.known_g[known:], part.future_g
        return np.concatenate([np.broadcast_to(block, (*block.shape[:-1], part.paths)) for block in blocks])

    return Draws(
        parts[0].link,
        sum(part.paths for part in parts),
        join(part.level for part in parts),
        np.mean([part.correction for part in parts], axis=0),
        join(part.b for part in parts),
        join(whole_k(part) for part in parts),
        join(part.c for part in parts),
        join(part.known_g[:known] for part in parts),
        join(later_g(part) for part in parts),
    )
