"""The values of an age-period-cohort predictor, a(x) + sum of b(x) k(t) + sum of c(x) g(t - x)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mortcli.arrays import Array, Integers, make_contiguous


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
    """A row for each term. An index is NaN for a year or cohort that was not estimated."""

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

    def predictor(self) -> Array:
        total = self.a[:, None] + self.b.T @ self.k
        for loading, index in zip(self.c, self.g, strict=True):
            total += loading[:, None] * index[cell_cohorts(*total.shape)]
        return total
