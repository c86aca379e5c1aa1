"""A model together with how to estimate it."""

from dataclasses import dataclass

from mortcli.solvers.declaration import Model


@dataclass(frozen=True)
class Method:
    model: Model
    estimator: str = "mle"  # ls, wls, mle or cox-levy
    solver: str = "newton"  # or als, cyclic
    cohort: str = "stable"  # or trendless, free
    cohort_sd: float = 0.05
    clip_cohorts: int = 0
    zero_cohorts: int = 0
    pivot_age: float | None = None
    adjust: str = "none"  # or deaths
    residuals: str = "auto"  # the Cox-Levy law
    objective: str = "marginal"  # or expected
    pool: str = "all"  # who shares a common factor; or sexes, populations
    tolerance: float = 1e-8
    max_iterations: int | None = None
    label: str = ""

    @property
    def is_least_squares(self) -> bool:
        return self.estimator in ("ls", "wls")

    @property
    def has_prior(self) -> bool:
        return self.cohort == "stable" and self.model.has_free_cohort_loading

    @property
    def zero_moments(self) -> int:
        if self.model.has_ridge:
            return 1 if self.cohort == "free" else 2
        # Cohorts fixed at zero already pin every polynomial trend.
        return min(self.model.zero_moments, 1) if self.zero_cohorts else self.model.zero_moments
