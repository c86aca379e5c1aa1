"""Declaring a model by its period and cohort terms, link and likelihood, apart from how it is solved."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortcli.arrays import Array
from mortcli.choices import Likelihood, LinkName

# An age loading is a function of the fitted ages, or FREE to be estimated.
Loading = Callable[[Array], Array] | None
FREE = None


@dataclass(frozen=True)
class Model:
    """link(m) = a(x) + sum of b(x) k(t) + sum of c(x) g(t - x). `period` has each b, and `cohort` each c."""

    period: tuple[Loading, ...] = ()
    cohort: tuple[Loading, ...] = ()
    intercept: bool = True
    zero_moments: int = 0  # of g over birth years s: 1 makes sum(g) zero, 2 also sum(s g), 3 also sum(s² g)
    link: LinkName = "log"
    likelihood: Likelihood = "poisson"
    pivoted: bool = False  # the cohort loading is (pivot age - x)

    @property
    def has_free_period_loading(self) -> bool:
        return FREE in self.period

    @property
    def has_free_cohort_loading(self) -> bool:
        return FREE in self.cohort

    @property
    def has_ridge(self) -> bool:
        """Whether a linear trend can pass between k and g at little, but not zero, cost."""
        return self.has_free_period_loading and bool(self.cohort)

    @property
    def moves_in_step(self) -> bool:
        """Whether every age improves at the same pace."""
        return len(self.period) == 1 and not self.has_free_period_loading

    @property
    def bends(self) -> bool:
        """Whether the curve by age changes its shape with time, beyond its level and slope."""
        return len(self.period) > 2


NO_TERMS = Model(intercept=False)  # for a family that is not a declared sum of terms


def evaluate_loadings(loadings: tuple[Loading, ...], ages: Array) -> Array:
    """A row of values by age for each loading. A free one starts equal at every age."""
    rows = [(loading or equal_shares)(ages) for loading in loadings]
    return np.array(rows, dtype=float).reshape(len(rows), len(ages))


def ones(ages: Array) -> Array:
    return np.ones(len(ages))


def equal_shares(ages: Array) -> Array:
    return np.full(len(ages), 1 / len(ages))


def above_mean(ages: Array) -> Array:
    return ages - ages.mean()


def below_mean(ages: Array) -> Array:
    return ages.mean() - ages


def below_mean_only(ages: Array) -> Array:
    return np.maximum(below_mean(ages), 0)


def curvature(ages: Array) -> Array:
    return above_mean(ages) ** 2 - ages.var()


def below_pivot(pivot_age: float, ages: Array) -> Array:
    return pivot_age - ages
