"""A constrained, penalised minimisation, as the solvers see it."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from mortcli.arrays import Array, Mask
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.solvers.losses import Loss, make_loss
from mortcli.solvers.method import Method
from mortcli.solvers.parameters import Parameters, cell_cohorts, cohort_sums
from mortcli.solvers.thin_ages import Support
from mortcli.solvers.ties import Ties
from mortcli.wording import spans


@dataclass(frozen=True)
class Problem:
    """A loss, its constraints, and the parameters that are free. The others keep their start values."""

    loss: Loss
    free_a: bool
    free_b: bool
    free_c: bool
    free_years: Mask
    free_cohorts: Mask
    centre_k: bool = False  # each k sums to zero
    zero_moments: int = 0  # see Model
    cohort_presence: Array | float = 1.0  # each cohort's weight in those moments
    rescale_k: bool = False  # b and k are both wholly free, so only their product is identified
    rescale_g: bool = False
    prior: float = 0.0  # adds prior * mean(c²) * sum(g²) / 2
    offset: Array | float = 0.0
    ties: Ties | None = None  # they bind only what is free

    def moment_rows(self) -> Array:
        """Orthonormal rows, to each of which every g must be orthogonal."""
        rows = np.zeros((self.zero_moments, len(self.free_cohorts)))
        free = np.flatnonzero(self.free_cohorts)
        for degree, row in enumerate(rows):
            row[free] = (free - free.mean()) ** degree
            row *= self.cohort_presence
            row -= rows[:degree].T @ (rows[:degree] @ row)
            row /= np.sqrt(row @ row)
        return rows

    def count_parameters(self, period_terms: int, cohort_terms: int) -> int:
        """The number of free parameters, net of constraints."""
        ages = len(self.loss.target)
        per_a, per_loading = (self.ties.own_a.sum(), self.ties.own_loadings.sum()) if self.ties else (ages, ages)
        by_age = self.free_a * per_a + (self.free_b * period_terms + self.free_c * cohort_terms) * per_loading
        per_k = self.free_years.sum() - self.centre_k - self.rescale_k * period_terms
        per_g = self.free_cohorts.sum() - self.zero_moments - self.rescale_g * cohort_terms
        return int(by_age + period_terms * per_k + cohort_terms * per_g)


class Stop(Enum):
    """Why a solver stopped. Each value is the phrase that messages use."""

    CONVERGED = "converged"
    ITERATION_LIMIT = "stopped after {limit} iterations"
    NO_DESCENT = "no step improves the fit"
    UNIDENTIFIED = "the data do not identify every parameter"
    DIVERGED = "the sweeps diverged"
    RIDGE = "the trend runs away between k and g"
    CORNER = "the cohort index runs away"
    OUTPACED = "another start is ahead"
    PAUSED = "another start has its turn"
    BATCH_LIMIT = "the batch ran out of steps"


@dataclass(frozen=True)
class Solution:
    """Where a solver ended, and why. It is a stationary point only if it `converged`."""

    parameters: Parameters
    objective: float
    iterations: int
    stop: Stop = Stop.CONVERGED
    iteration_limit: int = 0  # for Stop.ITERATION_LIMIT. `iterations` may count other starts' steps too

    @property
    def converged(self) -> bool:
        return self.stop is Stop.CONVERGED

    @property
    def stop_phrase(self) -> str:
        return self.stop.value.format(limit=self.iteration_limit)


def weigh_cells(surface: Surface, method: Method) -> Surface:
    """Take the weight from clipped cohorts and, for least squares, from cells whose logarithm is infinite."""
    weights = surface.weights
    if method.clip_cohorts:
        inner = inner_cohorts(surface, method.clip_cohorts)
        weights = weights * inner[cell_cohorts(*weights.shape)]
    if method.is_least_squares:
        weights = weights * (surface.rates > 0)
    return replace(surface, weights=weights)


def inner_cohorts(surface: Surface, margin: int) -> Mask:
    """A mask of all but `margin` cohorts at each end of the grid."""
    position = np.arange(len(surface.birth_years))
    return (position >= margin) & (position < len(position) - margin)


def estimable_cohorts(surface: Surface, method: Method) -> Mask:
    """A mask of the cohorts whose g is free.

    One without any death is not: its maximum-likelihood g is minus infinity.
    """
    with_deaths = cohort_sums(((surface.weights > 0) & (surface.rates > 0)) * 1.0) > 0
    return with_deaths & inner_cohorts(surface, method.options.zero_cohorts)


def _cohort_presence(surface: Surface) -> Array | float:
    """Each cohort's weight in the constraints: the presence of its fullest year.

    A cohort seen only at little weight could otherwise meet any constraint for free.
    """
    years = surface.year_presence
    if ((years == 0) | (years == 1)).all():
        return 1.0
    presence = np.zeros(len(surface.birth_years))
    np.maximum.at(presence, cell_cohorts(*surface.weights.shape), (surface.weights > 0) * years)
    return presence


def pose(surface: Surface, method: Method, offset: Array | float = 0.0, ties: Ties | None = None) -> Problem:
    """The standard problem for cells that `weigh_cells` has weighed.

    Without `ties`, it ties only the ages that could not otherwise be fitted.
    """
    model = method.model
    problem = Problem(
        loss=make_loss(surface, method),
        free_a=model.intercept,
        free_b=model.has_free_period_loading,
        free_c=model.has_free_cohort_loading,
        free_years=surface.weighted_years,
        free_cohorts=estimable_cohorts(surface, method),
        centre_k=model.intercept,
        zero_moments=method.zero_moments,
        cohort_presence=_cohort_presence(surface),
        rescale_k=model.has_free_period_loading,
        rescale_g=model.has_free_cohort_loading,
        prior=method.options.cohort_sd**-2 if method.has_prior else 0.0,
        offset=offset,
        ties=ties or Support(surface, model).least_ties(),
    )
    _check_support(surface, problem, len(model.period), len(model.cohort))
    return problem


def _check_support(surface: Surface, problem: Problem, period_terms: int, cohort_terms: int) -> None:
    used = surface.weights > 0
    with_deaths = used & (surface.rates > 0)
    thin_years = surface.years[problem.free_years & (with_deaths.sum(axis=0) < period_terms)]
    if len(thin_years):
        raise FitError(
            f"Years {spans(thin_years)} have deaths at fewer than {period_terms} weighted ages, too few for "
            "their period indices. Give them no weight in data.year_weights, or fit more ages."
        )
    if cohort_terms and problem.free_cohorts.sum() < problem.zero_moments + 2:
        raise FitError("Too few cohorts are left to estimate. Lower clip_cohorts or zero_cohorts.")
    n_params = problem.count_parameters(period_terms, cohort_terms)
    if n_params >= used.sum():
        raise FitError(
            f"The model has {n_params} parameters for {used.sum()} cells. Widen data.ages or data.years, "
            "or choose a smaller model."
        )
