"""The forgiving value types of the spec. Every scalar arrives as text, so YAML never guesses its type."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, NamedTuple, Self, get_args

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from mortcli import limits
from mortcli.choices import Estimator, LawName, ShockRule, UpdateStrategy
from mortcli.dates import read_date
from mortcli.wording import did_you_mean, quoted, spans

_RANGE = re.compile(r"(\d{0,5})\s*(?:[-:\u2010-\u2015\u2212]|\.\.|to)\s*(\d{0,5})\+?(?:\s*(?:by|step)\s*(\d{1,4}))?")


class Span(NamedTuple):
    """A range of ages or years that includes both ends. None is an open end."""

    first: int | None
    last: int | None

    def holds(self, values: Any) -> Any:
        """Whether a number lies in the range, or a mask of those in an array that do."""
        return (values >= (self.first or 0)) & (values <= (math.inf if self.last is None else self.last))

    def __str__(self) -> str:
        return "-".join("" if end is None else str(end) for end in self)


def text(value: object) -> str:
    if isinstance(value, list | dict):
        raise ValueError("must be a single value, not a list or a mapping")
    return str(value).strip()


def number(value: object) -> float:
    words = text(value).replace("\u2212", "-")
    try:
        if re.search(r"_(?!\d{3}(?!\d))", words):  # Python takes any underscore, so 2020_2022 would be one number
            raise ValueError
        result = float(words)
    except ValueError:
        hint = ", with a point for decimals and no thousands separator" if "," in words else ""
        raise ValueError(f"{quoted(words)} is not a number{hint}") from None
    if result - result != 0:
        raise ValueError(f"{quoted(words)} is not a finite number")
    return result


def whole(value: object) -> int:
    words = text(value)
    if re.fullmatch(r"[0-9]{1,30}", words):
        return int(words)
    if not number(words).is_integer():
        raise ValueError(f"{quoted(words)} is not a whole number")
    return int(number(words))


def fraction(value: object) -> float:
    words = text(value)
    return float(f"{number(words[:-1].replace(',', '.')) / 100:.15g}") if words.endswith("%") else number(words)


def yearly_rate(value: object) -> float:
    rate = fraction(value)
    if abs(rate) >= 0.5 and not text(value).endswith("%"):
        raise ValueError(f"{rate:g} means {100 * rate:g}% a year. Did you mean {rate:g}% or {rate / 100:g}?")
    if not -0.5 < rate <= 10:
        raise ValueError("must be above -50% and at most 1000%")
    return rate


def improvement(value: object) -> float:
    rate = fraction(value)
    if abs(rate) > 0.1:
        hint = "" if text(value).endswith("%") else f" Did you mean {rate:g}%?"
        raise ValueError(f"{text(value)} means {100 * rate:g}% a year, and an improvement must be within 10%.{hint}")
    return rate


def _long_term_rate(value: Any) -> float | dict[int, float]:
    if not isinstance(value, dict):
        return improvement(value)
    if not value or None in value.values():
        raise ValueError(
            "needs a rate for each age. Write it like {62: 1.35%, 95: 0.4%}, with a space after each colon"
        )
    by_age = {whole(age): improvement(rate) for age, rate in value.items()}
    if len(by_age) < len(value) or not all(0 <= age <= limits.OLDEST_AGE for age in by_age):
        raise ValueError(f"must have ages from 0 to {limits.OLDEST_AGE} as its keys, each once")
    return dict(sorted(by_age.items()))


def span(value: Any) -> Span:
    if isinstance(value, list | tuple):
        if len(value) not in (1, 2):
            raise ValueError("must be a range such as 60-89, or its two ends such as [60, 89]")
        value = value[0] if len(value) == 1 else "-".join("" if end is None else str(whole(end)) for end in value)
    words = text(value).lower().strip("[]").replace(",", "-")
    words = {"all": "-"}.get(words, re.sub(r"^(\d+)\+$", r"\1-", re.sub(r"^(\d+)$", r"\1-\1", words)))
    found = _RANGE.fullmatch(words)
    if not found or found[3]:
        raise ValueError(f"{quoted(value)} is not a range. Write it like 60-89, or 1950- for an open end")
    first, last = (int(end) if end else None for end in found.group(1, 2))
    if first is not None and last is not None and first > last:
        raise ValueError(f"{first}-{last} runs backwards. Did you mean {last}-{first}?")
    return Span(first, last)


def whole_numbers(value: object) -> list[int]:
    """A number, a range (`2015-2060 by 5`), or a list of either."""
    numbers: set[int] = set()
    for item in listed(value):
        found = _RANGE.fullmatch(text(item).lower())
        if not found:
            numbers.add(whole(item))
        elif found[1] and found[2] and int(found[1]) <= int(found[2]) <= limits.LAST_YEAR:
            numbers.update(range(int(found[1]), int(found[2]) + 1, int(found[3] or 1) or 1))
        else:
            raise ValueError(f"{quoted(item)} is not a range with both ends, low to high, like 60-75 by 5")
    if not all(0 <= item <= limits.LAST_YEAR for item in numbers):
        raise ValueError(f"must lie between 0 and {limits.LAST_YEAR}")
    return sorted(numbers)


def exact_ages(value: object) -> list[int | float]:
    """As `whole_numbers`, and single ages may have decimals."""
    ages: set[int | float] = set()
    for item in listed(value):
        if re.fullmatch(r"\d+\.\d*[1-9]\d*", text(item)):
            ages.add(number(item))
        else:
            ages.update(whole_numbers([item]))
    return sorted(ages)


def calendar_years(value: object) -> list[int]:
    years = whole_numbers(value)
    if years[0] < limits.FIRST_YEAR:
        raise ValueError(f"{years[0]} is not a year. Write years in full, like 2020 or 2020-2022")
    return years


def by_year(value: Any) -> Any:
    """Expand a mapping whose keys are years or ranges of years into one with a key for each year."""
    if not isinstance(value, dict):
        return value
    spread: dict[int, Any] = {}
    for key, item in value.items():
        if item is None:
            raise ValueError(
                f"{quoted(key)} has no weight. Write it like {{2020-2022: 0}}, with a space after the colon"
            )
        try:
            years = calendar_years(key)
        except ValueError as error:
            raise ValueError(
                f"the key {quoted(key)} is not a year, or a range with both ends like 2020-2022"
            ) from error
        if repeated := spread.keys() & years:
            raise ValueError(f"gives {spans(repeated)} more than one weight. Keep one")
        spread |= dict.fromkeys(years, item)
    return spread


def calendar_date(value: object) -> date:
    written = None if re.fullmatch(r"\d{1,5}", text(value)) else read_date(text(value))
    if written and written.has_century and not written.is_ambiguous and written.year >= limits.FIRST_YEAR:
        with suppress(ValueError):
            return written.on_calendar(written.shown_order)
    raise ValueError(f"{quoted(value)} is not one clear date. Write it as year-month-day, like 2027-01-01")


def listed(value: object) -> list[Any]:
    """A list, from one value, a list, or text with commas between its values."""
    if isinstance(value, str):
        value = [part for part in re.split(r",(?![^(]*\))", value) if part.strip()]
    items = list(value) if isinstance(value, list | tuple) else [value]
    if not items:
        raise ValueError("must not be empty")
    return items


def process(value: object) -> str:
    name = re.sub(r"\s", "", text(value).lower())
    if name in ("rwd", "linear", "auto") or re.fullmatch(r"arima\([0-5],[0-2],[0-5]\)|ar\([12]\)", name):
        return name
    raise ValueError(
        f"{quoted(value)} is not one of rwd, linear, auto, ar(1), ar(2) or arima(p,d,q) up to arima(5,2,5)."
        + did_you_mean(name, ["rwd", "linear", "auto", "arima(1,1,0)"])
    )


def _cohort_process(value: object) -> str:
    return "zero" if text(value).lower() == "zero" else process(value)


def one_of(*names: str, **aliases: str) -> Callable[[object], str]:
    """A validator that returns one of `names`, ignoring case, hyphens, underscores and spaces."""
    known = {re.sub(r"[-_ ]", "", name): name for name in names} | aliases

    def choose(value: object) -> str:
        word = text(value).lower()
        if (name := known.get(re.sub(r"[-_ \u2010-\u2015]", "", word))) is None:
            raise ValueError(f"{quoted(value)} is not one of {', '.join(names)}.{did_you_mean(word, names)}")
        return name

    return choose


class Choice:
    """Annotation for a name from a fixed set, in any letter case."""

    def __init__(self, *names: str, **aliases: str) -> None:
        self.validator = BeforeValidator(one_of(*names, **aliases))
        self.names = list(names)

    @classmethod
    def of(cls, literal: object, /, **aliases: str) -> Self:
        """The names that a `Literal` type lists, in its order."""
        return cls(*get_args(literal), **aliases)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return self.validator.__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"enum": self.names}


def accepts(*types: str) -> WithJsonSchema:
    return WithJsonSchema({"type": list(types)})


class OneOrMore:
    """Annotation for a list that may be given as its one item."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return BeforeValidator(listed).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        many = handler(schema)
        return {"anyOf": [many["items"], many]}


ONE_LINE = r"^[^\x00-\x1f]*$"
# What an error says in place of each pattern that a key must match.
PATTERNS_IN_WORDS = {ONE_LINE: "must not hold a tab, a line break or another control character"}

Text = Annotated[str, BeforeValidator(text)]
Whole = Annotated[int, BeforeValidator(whole)]
Number = Annotated[float, BeforeValidator(number), accepts("number", "string")]
Fraction = Annotated[float, BeforeValidator(fraction), accepts("number", "string")]
YearlyRate = Annotated[float, BeforeValidator(yearly_rate), accepts("number", "string")]
LongTermRate = Annotated[
    float | dict[int, float], BeforeValidator(_long_term_rate), accepts("number", "string", "object")
]
Range = Annotated[Span, PlainValidator(span), PlainSerializer(str), accepts("string", "integer", "array")]
WholeNumbers = Annotated[list[int], BeforeValidator(whole_numbers), accepts("integer", "string", "array")]
ExactAges = Annotated[list[int | float], BeforeValidator(exact_ages), accepts("number", "string", "array")]
ProcessName = Annotated[str, BeforeValidator(process)]
CohortProcess = Annotated[str, BeforeValidator(_cohort_process)]
EstimatorChoice = Annotated[Estimator, Choice.of(Estimator, **{"coxlévy": "cox-levy"})]
StrategyChoice = Annotated[UpdateStrategy, Choice.of(UpdateStrategy, a="refit", b="invariant", c="strict")]
LawChoice = Annotated[LawName, Choice.of(LawName)]
Count = Annotated[Whole, Field(ge=0, le=limits.YEARS)]
Years = Annotated[Whole, Field(ge=1, le=limits.HORIZON)]
Window = Annotated[Whole, Field(ge=3, le=limits.YEARS)]
Age = Annotated[Whole, Field(ge=0, le=limits.OLDEST_AGE)]
CalendarYear = Annotated[Whole, Field(ge=limits.FIRST_YEAR, le=limits.LAST_YEAR)]
Date = Annotated[date, BeforeValidator(calendar_date), WithJsonSchema({"format": "date"})]
Paths = Annotated[Whole, Field(ge=0, le=limits.PATHS)]
Refits = Annotated[Whole, Field(ge=0, le=limits.REFITS)]
Terms = Annotated[Whole, Field(ge=1, le=limits.TERMS)]
Level = Annotated[Fraction, Field(gt=0, lt=1)]
Tolerance = Annotated[Number, Field(gt=0, lt=1)]
Iterations = Annotated[Whole, Field(ge=1)]


def _shock_years(value: Any) -> str | list[int]:
    if value == [] or (isinstance(value, str | bool) and not re.search(r"\d", str(value))):
        choose = one_of(*get_args(ShockRule), true="auto", yes="auto", on="auto", false="none", no="none", off="none")
        return choose(value or "none")
    return calendar_years(value)


ShockYears = Annotated[ShockRule | list[int], BeforeValidator(_shock_years), accepts("string", "integer", "array")]
