"""The keys that say what to value, and on which basis."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from mortcli import limits
from mortcli.choices import Approximation, ClosureMethod, Compounding, DateOrder, PaymentTiming, SpouseSex
from mortcli.dates import DAY_FIRST, MONTH_FIRST
from mortcli.settings.section import Section
from mortcli.settings.value_types import (
    Age,
    CalendarYear,
    Choice,
    Date,
    ExactAges,
    Number,
    Text,
    Whole,
    WholeNumbers,
    YearlyRate,
    Years,
    accepts,
    fraction,
    improvement,
    number,
    text,
    whole,
)
from mortcli.spec.data_keys import SEX_ALIASES, AnyFileSpec, BasisFiles, BasisFileSpec, by_sex, path_or
from mortcli.spec.document import is_no_path


class ClosureSpec(Section):
    shorthand = "method"
    method: Annotated[ClosureMethod, Choice.of(ClosureMethod)] = "kannisto"
    max_age: Age = 120
    anchor_age: Annotated[Age, Field(le=110)] = 99
    final_rate: Annotated[Number, Field(gt=0, le=10)] | None = None


class LifeExpectancySpec(Section):
    ages: WholeNumbers = [65]
    years: WholeNumbers | None = None
    to_age: Age | None = None


def _share(value: object) -> float:
    if not 0 <= (share := fraction(value)) <= 1:
        raise ValueError("must be from 0 to 100%, such as 50% or 0.5")
    return share


def _age_difference(value: object) -> float:
    if abs(years := number(value)) > 80:
        raise ValueError("must be from -80 to 80 years: the spouse's age less the member's")
    return years


Share = Annotated[float, BeforeValidator(_share), accepts("number", "string")]


class SpouseSpec(Section):
    shorthand = "fraction"
    fraction: Share | None = None
    age_difference: Annotated[float | dict[str, float], by_sex(_age_difference), accepts("number", "object")] = 0.0
    probability: Share = 1.0
    sex: Annotated[SpouseSex, Choice.of(SpouseSex, opposite="other", **SEX_ALIASES)] = "other"

    @field_validator("age_difference")
    @classmethod
    def _for_both_sexes(cls, years: float | dict[str, float]) -> float | dict[str, float]:
        if isinstance(years, dict) and years.keys() != {"female", "male"}:
            raise ValueError("needs one number, or one for each sex of member, as {female: 3, male: -3}")
        return years

    def years_older(self, members_sex: str) -> float:
        """How many years older than the member the spouse is. For both sexes together, it is the mean."""
        years = self.age_difference
        return years.get(members_sex, sum(years.values()) / 2) if isinstance(years, dict) else years

    def differs_from(self, members_sex: str) -> bool:
        return members_sex != "total" and self.sex not in ("same", members_sex)


CurveColumn = Annotated[str, Choice("term", "rate", "date", maturity="term", value="rate", spot="rate")]
_COMPOUNDINGS = {"annual": "yearly", "semi-annual": "half-yearly", "semiannual": "half-yearly"}


class CurveFileSpec(AnyFileSpec):
    columns: dict[CurveColumn, Text] = {}
    date: Date | None = None
    holds: Annotated[str, Choice("spot")] | None = None
    compounding: Annotated[Compounding, Choice.of(Compounding, **_COMPOUNDINGS)] | None = None


class PaymentSpec(Section):
    """What an annuity and a scheme have in common."""

    interest: YearlyRate | None = None
    yield_curve: Annotated[str | CurveFileSpec, BeforeValidator(path_or(CurveFileSpec))] | None = None
    timing: Annotated[PaymentTiming, Choice.of(PaymentTiming, due="advance")] = "advance"
    frequency: Annotated[Whole, Field(ge=1, le=100_000)] = 1
    escalation: YearlyRate = 0.0
    approximation: Annotated[Approximation, Choice.of(Approximation)] = "exact"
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


class MemberFileSpec(AnyFileSpec):
    shorthand = "file"
    columns: dict[MemberColumn, Text] = {}
    sex_codes: dict[Text, Annotated[str, Choice("female", "male", **SEX_ALIASES)]] = {}


class _Membership(Section):
    members: MemberFileSpec
    valuation_date: Date
    date_order: Annotated[DateOrder, Choice.of(DateOrder, dmy=DAY_FIRST, mdy=MONTH_FIRST)] | None = None


class SchemeSpec(PaymentSpec, _Membership):
    frequency: Annotated[Whole, Field(ge=1, le=366)] = 1


def _improvements(value: Any) -> Any:
    if isinstance(value, dict) or not is_no_path(text(value)):
        return path_or(BasisFileSpec)(value)
    return text(value).lower().replace("false", "none") if text(value).isalpha() else improvement(value)


def _multiplier(value: object) -> float:
    if not 1 / limits.MULTIPLIER <= (factor := fraction(value)) <= limits.MULTIPLIER:
        raise ValueError(f"must be from {1 / limits.MULTIPLIER} to {limits.MULTIPLIER}, such as 0.95 or 95%")
    return factor


def _age_shift(value: object) -> int:
    if abs(shift := whole(value)) > 30:
        raise ValueError("must be from -30 to 30 years")
    return shift


Improvements = str | float | BasisFileSpec


class BasisSpec(Section):
    table: BasisFiles
    year: CalendarYear
    deferred_table: BasisFiles | None = None
    spouse_table: BasisFiles | None = None
    improvements: Annotated[Improvements | dict[str, Improvements], by_sex(_improvements)] = "model"
    jump_off_year: CalendarYear | None = None
    multiplier: Annotated[float | dict[str, float], by_sex(_multiplier), accepts("number", "string", "object")] = 1.0
    age_shift: Annotated[int | dict[str, int], by_sex(_age_shift), accepts("integer", "object")] = 0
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
