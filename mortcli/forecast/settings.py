"""How to carry a fit into the future."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CohortTreatment:
    """Flici's repair of a cohort index before it is forecast."""

    cut: tuple[int, int] | None = None  # birth years to replace by a straight line
    smooth: str = "none"  # or moving-average, polynomial
    window: int = 5
    degree: int = 4
    refit_ages: bool = True
    loading_degree: int | None = None


@dataclass(frozen=True)
class ForecastSettings:
    period: str = "rwd"
    cohort: str = "arima(1,1,0)"
    lookback: int | None = None
    jump_off: str = "fitted"
    innovations: str = "normal"
    drift_uncertainty: bool = True
    cohort_fade: float | None = 10.0
    cohort_treatment: CohortTreatment | None = None
    members: tuple["ForecastSettings", ...] = ()  # for an ensemble
