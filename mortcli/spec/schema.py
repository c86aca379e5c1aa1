"""Every key of the spec, with its type and default. docs/spec.md explains them."""

import json
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from mortcli import limits
from mortcli.models.catalogue import MODELS
from mortcli.spec.values import (
    Choice,
    Fraction,
    Number,
    OneOrMore,
    ProcessName,
    Range,
    Span,
    Text,
    Whole,
    WholeNumbers,
    YearlyRate,
    by_year,
    listed,
    number,
    one_of,
    text,
)

SEXES = ("female", "male", "total")
_SEX_ALIASES = {"f": "female", "females": "female", "women": "female", "m": "male", "males": "male", "men": "male"}

Estimator = Annotated[str, Choice("ls", "wls", "mle", "cox-levy", **{"coxlévy": "cox-levy"})]
Strategy = Annotated[str, Choice("refit", "invariant", "strict", a="refit", b="invariant", c="strict")]
LawName = Annotated[str, Choice("normal", "jd", "vg", "nig", "auto")]
Count = Annotated[Whole, Field(ge=0, le=limits.YEARS)]
Years = Annotated[Whole, Field(ge=1, le=limits.HORIZON)]
Window = Annotated[Whole, Field(ge=3, le=limits.YEARS)]
Age = Annotated[Whole, Field(ge=0, le=limits.OLDEST_AGE)]
Paths = Annotated[Whole, Field(ge=0, le=limits.PATHS)]
Refits = Annotated[Whole, Field(ge=0, le=limits.REFITS)]
Terms = Annotated[Whole, Field(ge=1, le=limits.TERMS)]
Level = Annotated[Fraction, Field(gt=0, lt=1)]
Tolerance = Annotated[Number, Field(gt=0, lt=1)]
Iterations = Annotated[Whole, Field(ge=1)]


def _files(value: Any) -> str | dict[str, str]:
    if isinstance(value, dict):
        return {one_of(*SEXES, **_SEX_ALIASES)(sex): text(path) for sex, path in value.items()}
    return text(value)


def _member_weights(value: Any) -> str | list[float]:
    if not isinstance(value, list):
        return one_of("equal", "stacking", stacked="stacking", stack="stacking", learned="stacking")(value)
    weights = [number(item) for item in value]
    if not weights or min(weights) < 0 or sum(weights) <= 0:
        raise ValueError("must not be negative, or all zero")
    return weights


Files = Annotated[str | dict[str, str], BeforeValidator(_files)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
    shorthand: ClassVar[str | None] = None  # the key that a bare value stands for

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, value: Any) -> Any:
        return {cls.shorthand: value} if cls.shorthand and isinstance(value, str | bool) else value

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> dict[str, Any]:
        described = handler(schema)
        if cls.shorthand:
            handler.resolve_ref_schema(described)["type"] = ["object", "string"]
        return dict(described)

    def given(self, key: str) -> bool:
        """Whether the user set it. Only a default may adapt to the data."""
        return key in self.model_fields_set

    def overridden_by(self, other: Self | None) -> Self:
        return self.model_copy(update={key: getattr(other, key) for key in other.model_fields_set}) if other else self


class FillSpec(Section):
    shorthand = "method"
    method: Annotated[
        str, Choice("none", "lee-carter", false="none", no="none", true="lee-carter", yes="lee-carter", lc="lee-carter")
    ] = "lee-carter"
    years: Annotated[list[Range], OneOrMore()] | None = None
    ages: Annotated[list[Range], OneOrMore()] | None = None


class DataSpec(Section):
    hmd: Text | None = None
    deaths: Files | None = None
    exposures: Files | None = None
    rates: Files | None = None
    table: Text | None = None
    rate_type: Annotated[str, Choice("m", "q", mx="m", qx="q", nqx="q")] | None = None
    decimal: Annotated[str, Choice("point", "comma", **{".": "point", ",": "comma"})] | None = None
    populations: Annotated[list[Text], OneOrMore()] = ["all"]
    sex: Annotated[list[Annotated[str, Choice(*SEXES, **_SEX_ALIASES)]], OneOrMore()] = ["female", "male"]
    ages: Range = Span(55, 89)
    years: Range = Span(1950, None)
    year_weights: Annotated[dict[int, Annotated[Fraction, Field(ge=0, le=1000)]], BeforeValidator(by_year)] = {}
    clip_cohorts: Count = 0
    expand: Annotated[
        str, Choice("none", "flici", "spline", false="none", no="none", true="spline", yes="spline", monotone="spline")
    ] = "none"
    fill: FillSpec = Field(default_factory=lambda: FillSpec(method="none"))

    @field_validator("sex", "populations")
    @classmethod
    def _without_repeats(cls, names: list[str]) -> list[str]:
        return list(dict.fromkeys(names))

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = [key for key in ("hmd", "deaths", "rates", "table") if getattr(self, key)]
        if len(sources) > 1:
            raise ValueError(f"names both {' and '.join(sources)}. Keep one source")
        if self.exposures and not (self.deaths or self.rates):
            raise ValueError("has exposures, which go with deaths or rates. Add one of those")
        return self


class CohortTreatmentSpec(Section):
    cut: Range | None = None
    smooth: Annotated[str, Choice("none", "moving-average", "polynomial")] = "none"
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


class ForecastSpec(Section):
    horizon: Years = 50
    period: ProcessName = "rwd"
    cohort: ProcessName = "arima(1,1,0)"
    lookback: Window | None = None
    jump_off: Annotated[str, Choice("fitted", "observed", actual="observed")] = "fitted"
    innovations: LawName = "normal"
    drift_uncertainty: bool = True
    cohort_fade: Annotated[Number, Field(ge=0)] = 10.0
    cohort_treatment: CohortTreatmentSpec | None = None
    simulations: Paths = 10_000
    quantiles: Annotated[list[Level], OneOrMore(), Field(max_length=101)] = [0.05, 0.5, 0.95]
    bootstrap: Refits = 0
    bootstrap_method: Annotated[str, Choice("semiparametric", "residual", poisson="semiparametric")] = "semiparametric"

    @field_validator("quantiles")
    @classmethod
    def _in_order(cls, levels: list[float]) -> list[float]:
        return sorted(set(levels))


class ModelSpec(Section):
    shorthand = "name"
    name: Annotated[str, Choice(*MODELS, leecarter="lc", renshawhaberman="rh")]
    label: Annotated[Text, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")] | None = None
    estimator: Annotated[list[Estimator], OneOrMore()] | None = None
    tolerance: Tolerance | None = None
    max_iterations: Iterations | None = None
    strategy: Strategy | None = None
    forecast: ForecastSpec | None = None
    solver: Annotated[str, Choice("newton", "als", "cyclic")] = "newton"
    cohort: Annotated[str, Choice("stable", "trendless", "free")] = "stable"
    cohort_sd: Annotated[Number, Field(ge=1e-6, le=1e6)] = 0.05
    zero_cohorts: Count = 0
    period_terms: Terms = 1
    cohort_terms: Terms = 1
    link: Annotated[str, Choice("log", "logit", "log-q", lnq="log-q")] | None = None
    likelihood: Annotated[str, Choice("poisson", "binomial")] | None = None
    pivot_age: Annotated[Number, Field(ge=-1e6, le=1e6)] | None = None
    adjust: Annotated[str, Choice("none", "deaths")] = "none"
    residuals: LawName = "auto"
    objective: Annotated[str, Choice("marginal", "expected")] = "marginal"
    pool: Annotated[str, Choice("all", "sexes", "populations")] = "all"
    members: Annotated[list["ModelSpec"], OneOrMore(), Field(max_length=50)] | None = None
    weights: Annotated[str | list[float], BeforeValidator(_member_weights)] = "equal"


class ClosureSpec(Section):
    shorthand = "method"
    method: Annotated[str, Choice("kannisto", "coale-kisker", "none")] = "kannisto"
    max_age: Age = 120
    final_rate: Annotated[Number, Field(gt=0, le=10)] | None = None


class LifeExpectancySpec(Section):
    ages: WholeNumbers = [65]
    years: WholeNumbers | None = None
    to_age: Age | None = None


class AnnuitySpec(Section):
    name: Annotated[Text, Field(min_length=1, max_length=200)] = "annuity"
    age: WholeNumbers = [65]
    year: WholeNumbers | None = None
    interest: YearlyRate | None = None
    yield_curve: Text | None = None
    timing: Annotated[str, Choice("advance", "arrears", "continuous", due="advance")] = "advance"
    frequency: Annotated[Whole, Field(ge=1, le=100_000)] = 1
    term: Years | None = None
    to_age: Age | None = None
    deferral: Age = 0
    escalation: YearlyRate = 0.0

    @model_validator(mode="after")
    def _well_defined(self) -> Self:
        if (self.interest is None) == (self.yield_curve is None):
            raise ValueError("needs either interest (such as 3%) or yield_curve, and not both")
        if self.term is not None and self.to_age is not None:
            raise ValueError("has both term and to_age. Keep one")
        if self.to_age is not None and self.given("age") and self.to_age <= max(self.age) + self.deferral:
            raise ValueError(f"ends at age {self.to_age}, before its payments begin. Raise to_age")
        return self


class BacktestSpec(Section):
    origins: WholeNumbers | None = None
    horizon: Years = 5
    window: Window | None = None
    strategy: Strategy = "refit"
    step: Years = 1
    age_bands: Annotated[list[Range], OneOrMore()] | None = None


class UpdateSpec(Section):
    strategy: Strategy = "invariant"
    step: Years = 1
    window: Window | None = None


class ValueAtRiskSpec(Section):
    scenarios: Refits = 0
    level: Level = 0.995


class DistributionsSpec(Section):
    bootstrap: Refits = 0


class Spec(Section):
    version: Annotated[Whole, Field(ge=1, le=1)] = 1
    data: DataSpec = Field(default_factory=DataSpec)
    model: Annotated[list[ModelSpec], OneOrMore()] = Field(default_factory=lambda: [ModelSpec(name="rh")])
    estimator: Annotated[list[Estimator], OneOrMore()] = ["mle"]
    tolerance: Tolerance = 1e-8
    max_iterations: Iterations | None = None
    seed: Annotated[Whole, Field(ge=0)] = 1
    output: Text | None = None
    forecast: ForecastSpec = Field(default_factory=ForecastSpec)
    closure: ClosureSpec = Field(default_factory=ClosureSpec)
    fractional_age: Annotated[str, Choice("constant_force", "uniform", udd="uniform")] = "constant_force"
    life_expectancy: LifeExpectancySpec = Field(default_factory=LifeExpectancySpec)
    annuities: Annotated[list[AnnuitySpec], BeforeValidator(lambda value: value if value == [] else listed(value))] = []
    backtest: BacktestSpec = Field(default_factory=BacktestSpec)
    update: UpdateSpec = Field(default_factory=UpdateSpec)
    value_at_risk: ValueAtRiskSpec = Field(default_factory=ValueAtRiskSpec)
    distributions: DistributionsSpec = Field(default_factory=DistributionsSpec)


def json_schema() -> str:
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **Spec.model_json_schema(),
        "title": "mortcli spec",
    }
    return json.dumps(schema, indent=2) + "\n"
