"""Every key of the spec, with its type and default. docs/spec.md explains them."""

import json
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from mortcli import limits
from mortcli.dates import DAY_FIRST, MONTH_FIRST
from mortcli.models.catalogue import MODELS
from mortcli.settings.forecast_settings import ForecastSettings
from mortcli.settings.model_options import TOLERANCE, ModelOptions
from mortcli.settings.section import Section
from mortcli.settings.values import (
    Age,
    CalendarYear,
    Choice,
    Count,
    Date,
    Estimator,
    ExactAges,
    Fraction,
    Iterations,
    Level,
    Number,
    OneOrMore,
    Range,
    Refits,
    Span,
    Strategy,
    Text,
    Tolerance,
    Whole,
    WholeNumbers,
    Window,
    YearlyRate,
    Years,
    accepts,
    by_year,
    fraction,
    improvement,
    listed,
    number,
    one_of,
    text,
    whole,
)
from mortcli.spec.document import is_no_path

SEXES = ("female", "male", "total")
_SEX_ALIASES = {"f": "female", "females": "female", "women": "female", "m": "male", "males": "male", "men": "male"}


ColumnRole = Annotated[
    str,
    Choice(
        *("year", "age", "sex", "population", "deaths", "exposure", "mx", "qx", "value", *SEXES),
        exposures="exposure",
        country="population",
        gender="sex",
        m="mx",
        q="qx",
        rate="value",
        rates="value",
    ),
]


def _one_or_more(value: Any) -> list[Any]:
    """A heading or a label may have commas in it."""
    return value if isinstance(value, list) else [value]


Texts = Annotated[list[Text], BeforeValidator(_one_or_more), accepts("string", "number", "array")]
DecimalMark = Annotated[str, Choice("point", "comma", **{".": "point", ",": "comma"})]


class ReadingSpec(Section):
    sheet: Text | None = None
    header_row: Annotated[Whole, Field(ge=1)] | None = None
    columns: dict[ColumnRole, Text] = {}
    sex_codes: dict[Text, Annotated[str, Choice(*SEXES, **_SEX_ALIASES)]] = {}
    where: dict[Text, Texts] = {}
    sum_over: Texts = []
    per: Annotated[Number, Field(ge=1, le=1e9)] | None = None
    decimal: DecimalMark | None = None

    @field_validator("columns")
    @classmethod
    def _each_column_once(cls, columns: dict[str, str]) -> dict[str, str]:
        if len(set(columns.values())) < len(columns):
            raise ValueError("gives one heading two meanings. Name a column for each")
        return columns


class FileSpec(ReadingSpec):
    file: Text
    holds: Annotated[str, Choice("deaths", "exposures", "counts", exposure="exposures")] | None = None


def _file(value: Any) -> str | FileSpec:
    return FileSpec.model_validate(value) if isinstance(value, dict) else text(value)


def _by_sex(read: Callable[[Any], Any]) -> BeforeValidator:
    def each(value: Any) -> Any:
        if isinstance(value, dict) and not value.keys() & FileSpec.model_fields.keys():
            return {one_of(*SEXES, **_SEX_ALIASES)(sex): read(one) for sex, one in value.items()}
        return read(value)

    return BeforeValidator(each)


File = Annotated[str | FileSpec, BeforeValidator(_file)]
Files = Annotated[str | FileSpec | dict[str, str | FileSpec], _by_sex(_file)]


class FillSpec(Section):
    shorthand = "method"
    method: Annotated[
        str, Choice("none", "lee-carter", false="none", no="none", true="lee-carter", yes="lee-carter", lc="lee-carter")
    ] = "lee-carter"
    years: Annotated[list[Range], OneOrMore()] | None = None
    ages: Annotated[list[Range], OneOrMore()] | None = None


class _Sources(Section):
    hmd: Text | None = None
    deaths: Files | None = None
    exposures: Files | None = None
    rates: Files | None = None
    table: File | None = None
    january_counts: Files | None = None
    rate_type: Annotated[str, Choice("m", "q", mx="m", qx="q", nqx="q")] | None = None


class DataSpec(ReadingSpec, _Sources):  # in this order, so that the files come first when it is written out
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
        if self.january_counts and (self.exposures or not sources or self.hmd):
            raise ValueError("has january_counts, which go with deaths, rates or a table, in place of exposures")
        return self


class _Naming(Section):
    name: Annotated[str, Choice(*MODELS, leecarter="lc", renshawhaberman="rh")]
    label: Annotated[Text, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")] | None = None
    estimator: Annotated[list[Estimator], OneOrMore()] | None = None
    tolerance: Tolerance | None = None
    max_iterations: Iterations | None = None
    strategy: Strategy | None = None
    forecast: ForecastSettings | None = None


class ModelSpec(ModelOptions, _Naming):  # in this order, so that the name comes first when it is written out
    shorthand = "name"
    members: Annotated[list["ModelSpec"], OneOrMore(), Field(max_length=50)] | None = None


class ClosureSpec(Section):
    shorthand = "method"
    method: Annotated[str, Choice("kannisto", "coale-kisker", "none")] = "kannisto"
    max_age: Age = 120
    final_rate: Annotated[Number, Field(gt=0, le=10)] | None = None


class LifeExpectancySpec(Section):
    ages: WholeNumbers = [65]
    years: WholeNumbers | None = None
    to_age: Age | None = None


def _share(value: Any) -> float:
    if not 0 <= (share := fraction(value)) <= 1:
        raise ValueError("must be from 0 to 100%, such as 50% or 0.5")
    return share


def _age_difference(value: Any) -> float:
    if abs(years := number(value)) > 80:
        raise ValueError("must be from -80 to 80 years: the spouse's age less the member's")
    return years


Share = Annotated[float, BeforeValidator(_share), accepts("number", "string")]


class SpouseSpec(Section):
    shorthand = "fraction"
    fraction: Share | None = None
    age_difference: Annotated[float | dict[str, float], _by_sex(_age_difference), accepts("number", "object")] = 0.0
    probability: Share = 1.0
    sex: Annotated[str, Choice("other", "same", "female", "male", opposite="other", **_SEX_ALIASES)] = "other"

    @field_validator("age_difference")
    @classmethod
    def _for_both_sexes(cls, years: float | dict[str, float]) -> float | dict[str, float]:
        if isinstance(years, dict) and years.keys() != {"female", "male"}:
            raise ValueError("needs one number, or one for each sex of member, as {female: 3, male: -3}")
        return years

    def years_older(self, members_sex: str) -> float:
        """For both sexes together, the mean."""
        years = self.age_difference
        return years.get(members_sex, sum(years.values()) / 2) if isinstance(years, dict) else years

    def differs_from(self, members_sex: str) -> bool:
        return members_sex != "total" and self.sex not in ("same", members_sex)


class PaymentSpec(Section):
    """What an annuity and a scheme have in common."""

    interest: YearlyRate | None = None
    yield_curve: Text | None = None
    timing: Annotated[str, Choice("advance", "arrears", "continuous", due="advance")] = "advance"
    frequency: Annotated[Whole, Field(ge=1, le=100_000)] = 1
    escalation: YearlyRate = 0.0
    approximation: Annotated[str, Choice("exact", "woolhouse")] = "exact"
    spouse: SpouseSpec | None = None

    @model_validator(mode="after")
    def _one_discount(self) -> Self:
        if (self.interest is None) == (self.yield_curve is None):
            raise ValueError("needs either interest (such as 3%) or yield_curve, and not both")
        return self


class _Annuitant(Section):
    name: Annotated[Text, Field(min_length=1, max_length=200)] = "annuity"
    age: ExactAges = [65]
    year: WholeNumbers | None = None


class AnnuitySpec(PaymentSpec, _Annuitant):  # in this order, so that the name comes first when it is written out
    term: Years | None = None
    to_age: Age | None = None
    deferral: Age = 0
    from_age: Age | None = None
    guarantee: Age = 0

    def start(self, age: float) -> float:
        """Years until payments begin."""
        return self.deferral if self.from_age is None else max(self.from_age - age, 0)

    @model_validator(mode="after")
    def _well_defined(self) -> Self:
        if self.spouse and self.spouse.fraction is None:
            raise ValueError("has a spouse with no fraction. Add the part that continues, as in fraction: 50%")
        if self.term is not None and self.to_age is not None:
            raise ValueError("has both term and to_age. Keep one")
        if self.from_age is not None and self.deferral:
            raise ValueError("has both from_age and deferral. Keep one")
        if self.term is not None and self.guarantee > self.term:
            raise ValueError("has a guarantee that is longer than its term. Shorten it")
        if self.to_age is not None and self.given("age") and self.to_age <= max(self.age) + self.start(max(self.age)):
            raise ValueError(f"ends at age {self.to_age}, before its payments begin. Raise to_age")
        return self


MemberColumn = Annotated[
    str,
    Choice(
        *("id", "sex", "pension", "date_of_birth", "age", "retirement_age", "escalation", "guarantee", "multiplier"),
        *("spouse_fraction", "spouse_probability", "spouse_sex", "spouse_date_of_birth", "spouse_age"),
    ),
]


class MemberFileSpec(Section):
    shorthand = "file"
    file: Annotated[Text, Field(min_length=1)]
    sheet: Text | None = None
    header_row: Annotated[Whole, Field(ge=1)] | None = None
    columns: dict[MemberColumn, Text] = {}
    sex_codes: dict[Text, Annotated[str, Choice("female", "male", **_SEX_ALIASES)]] = {}
    decimal: DecimalMark | None = None


class _Membership(Section):
    members: MemberFileSpec
    valuation_date: Date
    date_order: Annotated[str, Choice(DAY_FIRST, MONTH_FIRST, dmy=DAY_FIRST, mdy=MONTH_FIRST)] | None = None


class SchemeSpec(PaymentSpec, _Membership):
    frequency: Annotated[Whole, Field(ge=1, le=366)] = 1


def _improvements(value: Any) -> str | float | FileSpec:
    if isinstance(value, dict) or not is_no_path(text(value)):
        return _file(value)
    return text(value).lower().replace("false", "none") if text(value).isalpha() else improvement(value)


def _multiplier(value: Any) -> float:
    if not 1 / limits.MULTIPLIER <= (factor := fraction(value)) <= limits.MULTIPLIER:
        raise ValueError(f"must be from {1 / limits.MULTIPLIER} to {limits.MULTIPLIER}, such as 0.95 or 95%")
    return factor


def _age_shift(value: Any) -> int:
    if abs(shift := whole(value)) > 30:
        raise ValueError("must be from -30 to 30 years")
    return shift


Improvements = str | float | FileSpec


class BasisSpec(Section):
    table: Files
    year: CalendarYear
    deferred_table: Files | None = None
    spouse_table: Files | None = None
    improvements: Annotated[Improvements | dict[str, Improvements], _by_sex(_improvements)] = "model"
    jump_off_year: CalendarYear | None = None
    multiplier: Annotated[float | dict[str, float], _by_sex(_multiplier), accepts("number", "string", "object")] = 1.0
    age_shift: Annotated[int | dict[str, int], _by_sex(_age_shift), accepts("integer", "object")] = 0
    retirement_age: Age | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_a_year(cls, value: Any) -> Any:
        if isinstance(value, dict) and "year" not in value:
            raise ValueError("needs a base year, the one that its table describes. Add it, as in year: 2012")
        return value

    @model_validator(mode="after")
    def _one_kind_of_improvements(self) -> Self:
        if isinstance(self.improvements, dict) and "model" in self.improvements.values():
            raise ValueError("can take the model's improvements only for all sexes. Write improvements: model")
        if self.jump_off_year and self.follows_model:
            raise ValueError("has a jump_off_year, which is for a published scale. A model's is its last data year")
        return self

    @property
    def follows_model(self) -> bool:
        return self.improvements == "model"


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


TABLES = (
    *("statistics", "parameters", "fitted", "forecast", "diagnostics", "processes", "indices", "distributions", "qq"),
    *("ensemble", "components", "shocks", "paths", "bootstrap", "life_expectancy", "life_expectancy_trend"),
    *("annuities", "annuity_distribution", "value_at_risk", "second_opinion", "life_tables", "q_table", "improvement"),
    *("improvement_scale", "scheme", "scheme_members", "scheme_cash_flows", "scheme_sensitivities"),
    *(
        "life_expectancy_history",
        "scheme_distribution",
        "backtest",
        "backtest_ages",
        "backtest_forecasts",
        "backtest_summary",
    ),
    *("backtest_horizons", "updates", "update_indices", "movement", "revisions"),
)


def _tables(value: Any) -> str | list[str]:
    names = [one_of("all", *TABLES)(text(name).removesuffix(".csv")) for name in (listed(value) if value != [] else [])]
    return "all" if "all" in names else list(dict.fromkeys(names))


class Spec(Section):
    version: Annotated[Whole, Field(ge=1, le=1)] = 1
    data: DataSpec = Field(default_factory=DataSpec)
    model: Annotated[list[ModelSpec], OneOrMore()] = Field(default_factory=lambda: [ModelSpec(name="rh")])
    estimator: Annotated[list[Estimator], OneOrMore()] = ["mle"]
    tolerance: Tolerance = TOLERANCE
    max_iterations: Iterations | None = None
    seed: Annotated[Whole, Field(ge=0)] = 1
    output: Text | None = None
    tables: Annotated[str | list[str], BeforeValidator(_tables), accepts("string", "array")] = "all"
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    second_opinion: bool = True
    join_sexes: bool = False
    closure: ClosureSpec = Field(default_factory=ClosureSpec)
    fractional_age: Annotated[str, Choice("constant_force", "uniform", udd="uniform")] = "constant_force"
    basis: BasisSpec | None = None
    life_expectancy: LifeExpectancySpec = Field(default_factory=LifeExpectancySpec)
    annuities: Annotated[list[AnnuitySpec], BeforeValidator(lambda value: value if value == [] else listed(value))] = []
    scheme: SchemeSpec | None = None
    backtest: BacktestSpec = Field(default_factory=BacktestSpec)
    update: UpdateSpec = Field(default_factory=UpdateSpec)
    value_at_risk: ValueAtRiskSpec = Field(default_factory=ValueAtRiskSpec)
    distributions: DistributionsSpec = Field(default_factory=DistributionsSpec)

    @property
    def needs_a_fit(self) -> bool:
        """For its valuations."""
        return self.basis is None or self.basis.follows_model

    @property
    def joins_sexes(self) -> bool:
        """Whether their paths are drawn in step. Otherwise neither's results depend on the other's data."""
        return self.join_sexes or bool(self.scheme) or any(annuity.spouse for annuity in self.annuities)

    def needs_other_sex(self, sex: str) -> bool:
        """For its annuities."""
        return any(annuity.spouse and annuity.spouse.differs_from(sex) for annuity in self.annuities)

    @property
    def own_shocks(self) -> list[bool]:
        """For each model, whether it sets forecast.shocks itself."""
        return [bool(model.forecast and model.forecast.given("shocks")) for model in self.model]

    @property
    def shocks_key(self) -> str:
        """The key that reaches every model."""
        return "model.forecast.shocks" if any(self.own_shocks) else "forecast.shocks"


def json_schema() -> str:
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **Spec.model_json_schema(),
        "title": "mortcli spec",
    }
    return json.dumps(schema, indent=2) + "\n"
