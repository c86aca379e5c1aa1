"""The keys that name data files and say how to read them."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from mortcli.choices import Expansion, FillMethod, RateType, ScaleSign
from mortcli.settings.section import Section
from mortcli.settings.value_types import (
    Choice,
    Count,
    Fraction,
    Number,
    OneOrMore,
    Range,
    Span,
    Text,
    Whole,
    accepts,
    by_year,
    one_of,
    text,
)
from mortcli.sexes import SEXES

SEX_ALIASES = {"f": "female", "females": "female", "women": "female", "m": "male", "males": "male", "men": "male"}


_DATA_ROLES = ("year", "age", "sex", "population", "deaths", "exposure", "mx", "qx", "value", *SEXES)
_ALIASES = {"exposures": "exposure", "country": "population", "gender": "sex", "m": "mx", "q": "qx"}
_ALIASES |= {"rate": "value", "rates": "value"}
ColumnRole = Annotated[str, Choice(*_DATA_ROLES, **_ALIASES)]
BasisColumnRole = Annotated[str, Choice(*_DATA_ROLES, "lx", survivors="lx", **_ALIASES)]


def _one_or_more(value: Any) -> list[Any]:
    """Wrap a single value in a list. It is not split at commas, since a heading or a label may have some."""
    return value if isinstance(value, list) else [value]


Texts = Annotated[list[Text], BeforeValidator(_one_or_more), accepts("string", "number", "array")]
DecimalMark = Annotated[str, Choice("point", "comma", **{".": "point", ",": "comma"})]


class ReadingSpec(Section):
    """The keys that say how to read a file of any kind. Each kind has roles of its own for `columns`."""

    sheet: Text | None = None
    header_row: Annotated[Whole, Field(ge=1)] | None = None
    columns: dict[str, Text] = {}
    sex_codes: dict[Text, Annotated[str, Choice(*SEXES, **SEX_ALIASES)]] = {}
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


class AnyFileSpec(ReadingSpec):
    file: Annotated[Text, Field(min_length=1)]


class DataReadingSpec(ReadingSpec):
    columns: dict[ColumnRole, Text] = {}


class FileSpec(DataReadingSpec, AnyFileSpec):
    holds: Annotated[str, Choice("deaths", "exposures", "counts", exposure="exposures")] | None = None


class BasisFileSpec(FileSpec):
    columns: dict[BasisColumnRole, Text] = {}
    sign: Annotated[ScaleSign, Choice.of(ScaleSign)] | None = None


def path_or(section: type[AnyFileSpec]) -> Callable[[Any], Any]:
    """Reads a file's path, or a mapping of it and the keys that say how to read it."""
    return lambda value: section.model_validate(value) if isinstance(value, dict) else text(value)


def by_sex(read: Callable[[Any], Any]) -> BeforeValidator:
    def each(value: Any) -> Any:
        if isinstance(value, dict) and not value.keys() & BasisFileSpec.model_fields.keys():
            return {one_of(*SEXES, **SEX_ALIASES)(sex): read(one) for sex, one in value.items()}
        return read(value)

    return BeforeValidator(each)


File = Annotated[str | FileSpec, BeforeValidator(path_or(FileSpec))]
Files = Annotated[str | FileSpec | dict[str, str | FileSpec], by_sex(path_or(FileSpec))]
BasisFiles = Annotated[str | BasisFileSpec | dict[str, str | BasisFileSpec], by_sex(path_or(BasisFileSpec))]


class FillSpec(Section):
    shorthand = "method"
    method: Annotated[
        FillMethod, Choice.of(FillMethod, false="none", no="none", true="lee-carter", yes="lee-carter", lc="lee-carter")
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
    rate_type: Annotated[RateType, Choice.of(RateType, mx="m", qx="q", nqx="q")] | None = None


class DataSpec(DataReadingSpec, _Sources):  # in this order, so that the files come first when it is written out
    populations: Annotated[list[Text], OneOrMore()] = ["all"]
    sex: Annotated[list[Annotated[str, Choice(*SEXES, **SEX_ALIASES)]], OneOrMore()] = ["female", "male"]
    ages: Range = Span(55, 89)
    years: Range = Span(1950, None)
    year_weights: Annotated[dict[int, Annotated[Fraction, Field(ge=0, le=1000)]], BeforeValidator(by_year)] = {}
    clip_cohorts: Count = 0
    expand: Annotated[
        Expansion, Choice.of(Expansion, false="none", no="none", true="spline", yes="spline", monotone="spline")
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
