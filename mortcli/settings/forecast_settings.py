"""How to carry a fit into the future: the spec's `forecast` section."""

from typing import Annotated

from pydantic import Field, field_validator

from mortcli.choices import BootstrapMethod, CohortSmoothing, JumpOff
from mortcli.settings.section import Section
from mortcli.settings.value_types import (
    Choice,
    CohortProcess,
    LawChoice,
    Level,
    LongTermRate,
    Number,
    OneOrMore,
    Paths,
    ProcessName,
    Range,
    Refits,
    ShockYears,
    Whole,
    Window,
    Years,
)

PANDEMIC = (2020, 2021, 2022)


class CohortTreatment(Section):
    """Flici's repair of a cohort index before it is forecast."""

    cut: Range | None = None  # birth years to replace by a straight line
    smooth: Annotated[CohortSmoothing, Choice.of(CohortSmoothing)] = "none"
    window: Window = 5
    degree: Annotated[Whole, Field(ge=0, le=12)] = 4
    refit_ages: bool = True
    loading_degree: Annotated[Whole, Field(ge=0, le=12)] | None = None

    @field_validator("window")
    @classmethod
    def _centred(cls, window: int) -> int:
        if window % 2 == 0:
            raise ValueError("must be odd, so that the average is centred")
        return window


class Convergence(Section):
    """The years that improvements take to reach the long-term rate."""

    age: Years = 10
    cohort: Years = 20


class ForecastSettings(Section):
    horizon: Years = 50
    period: ProcessName = "rwd"
    cohort: CohortProcess = "arima(1,1,0)"
    lookback: Window | None = None
    jump_off: Annotated[JumpOff, Choice.of(JumpOff, actual="observed")] = "fitted"
    shocks: ShockYears = "auto"
    shock_half_life: Annotated[Number, Field(ge=0, le=50)] = 1.0
    long_term_rate: LongTermRate | None = None
    convergence: Convergence = Field(default_factory=Convergence)
    innovations: LawChoice = "normal"
    drift_uncertainty: bool = True
    cohort_fade: Annotated[Number, Field(ge=0)] = 10.0
    cohort_treatment: CohortTreatment | None = None
    simulations: Paths = 10_000
    save_paths: Paths = 0
    quantiles: Annotated[list[Level], OneOrMore(), Field(max_length=101)] = [0.05, 0.5, 0.95]
    bootstrap: Refits = 0
    bootstrap_method: Annotated[BootstrapMethod, Choice.of(BootstrapMethod, poisson="semiparametric")] = (
        "semiparametric"
    )

    @property
    def shock_years(self) -> tuple[int, ...]:
        if isinstance(self.shocks, str):
            return PANDEMIC if self.shocks == "auto" else ()
        return tuple(self.shocks)

    @field_validator("quantiles")
    @classmethod
    def _in_order(cls, levels: list[float]) -> list[float]:
        return sorted(set(levels))
