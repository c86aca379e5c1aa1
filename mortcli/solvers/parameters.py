"""The values of an age-period-cohort predictor, a(x) + sum of b(x) k(t) + sum of c(x) g(t - x)."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from mortcli.arrays import Array, Integers, Mask, from_plain, make_contiguous, to_plain

_WELL_SEEN = 4  # cells


@lru_cache(maxsize=64)
def cell_cohorts(n_ages: int, n_years: int) -> Integers:
    """Each cell's cohort, counted from the oldest."""
    cohorts = np.arange(n_years) - np.arange(n_ages)[:, None] + n_ages - 1
    cohorts.flags.writeable = False
    return cohorts


def cohort_sums(grid: Array) -> Array:
    """Sums along the diagonals of an age-by-year grid."""
    return np.bincount(cell_cohorts(*grid.shape).ravel(), grid.ravel())


@dataclass(frozen=True)
class Parameters:
    """The values of a, b, k, c and g, with a row for each term.

    An index is NaN for a year or cohort that was not estimated.
    """

    a: Array  # (ages,)
    b: Array  # (period terms, ages)
    k: Array  # (period terms, years)
    c: Array  # (cohort terms, ages)
    g: Array  # (cohort terms, ages + years - 1)

    def __post_init__(self) -> None:
        make_contiguous(self)

    @classmethod
    def without_cohorts(cls, a: Array, b: Array, k: Array) -> "Parameters":
        return cls(a, b, k, np.empty((0, len(a))), np.empty((0, len(a) + k.shape[1] - 1)))

    @property
    def estimated_cohorts(self) -> Mask:
        """A mask of the cohorts whose g is neither missing nor fixed at zero."""
        return np.asarray((np.isfinite(self.g) & (self.g != 0)).any(axis=0))

    def well_seen_cohorts(self, cells: Mask) -> Mask:
        """A mask of the cohorts whose g rests on enough of `cells` to be trusted."""
        return self.estimated_cohorts & (cohort_sums(cells * 1.0) >= _WELL_SEEN)

    def with_published(self, k: Array) -> "Parameters":
        """A copy that keeps each published k, even for a year that has since lost its weight.

        `k` is NaN in the other years.
        """
        return replace(self, k=np.where(np.isnan(k), self.k, k))

    def predictor(self) -> Array:
        total = self.a[:, None] + self.b.T @ self.k
        for loading, index in zip(self.c, self.g, strict=True):
            total += loading[:, None] * index[cell_cohorts(*total.shape)]
        return total

    def __add__(self, other: "Parameters") -> "Parameters":
        return Parameters(*map(np.add, vars(self).values(), vars(other).values()))

    def __sub__(self, other: "Parameters") -> "Parameters":
        return Parameters(*map(np.subtract, vars(self).values(), vars(other).values()))

    def stored(self) -> dict[str, Any]:
        return {name: to_plain(values) for name, values in vars(self).items()}

    @classmethod
    def restored(cls, record: dict[str, Any], n_years: int) -> "Parameters":
        n_ages = len(record["a"])
        lengths = {"b": n_ages, "k": n_years, "c": n_ages, "g": n_ages + n_years - 1}
        rows = {name: from_plain(record[name]).reshape(-1, length) for name, length in lengths.items()}
        return cls(from_plain(record["a"]), **rows)
