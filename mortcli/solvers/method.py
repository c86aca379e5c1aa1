"""A model together with how to estimate it."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from mortcli.choices import Estimator
from mortcli.settings.model_options import TOLERANCE, ModelOptions
from mortcli.solvers.declaration import Model


@dataclass(frozen=True)
class Method:
    model: Model
    estimator: Estimator = "mle"
    options: ModelOptions = field(default_factory=ModelOptions)
    clip_cohorts: int = 0
    tolerance: float = TOLERANCE
    max_iterations: int | None = None

    def with_options(self, **changes: Any) -> Self:
        return replace(self, options=self.options.model_copy(update=changes))

    @property
    def is_least_squares(self) -> bool:
        return self.estimator in ("ls", "wls")

    @property
    def has_prior(self) -> bool:
        return self.options.cohort == "stable" and self.model.has_free_cohort_loading

    @property
    def zero_moments(self) -> int:
        if self.model.has_ridge:
            return 1 if self.options.cohort == "free" else 2
        # Cohorts fixed at zero already pin every polynomial trend.
        return min(self.model.zero_moments, 1) if self.options.zero_cohorts else self.model.zero_moments
