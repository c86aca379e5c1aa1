"""The numbers, dates and sexes in a member file's cells. Each distinct text is read once."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortcli import limits
from mortcli.arrays import Array, Integers
from mortcli.dates import (
    DAY_FIRST,
    MONTH_FIRST,
    Written,
    excel_origin,
    packed_without_century,
    read_date,
    years_between,
)
from mortcli.errors import InputError
from mortcli.readers.members.columns import CURRENCY
from mortcli.readers.members.rows import MemberRows
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.advice import Answer, advice
from mortcli.readers.tabular.faults import named_lines
from mortcli.readers.tabular.labels import is_readable, read_sex
from mortcli.readers.tabular.numbers import FORMULA, UNCALCULATED

_BLANK = {"", "na", "nan", "null"}  # as programs write it
_NONE = {"none", "nil"}
_DASHES = {".", "-", "\u2013", "\u2014", "n/a", "n.a.", "not applicable"}
_UNFILLED = _BLANK | _NONE | _DASHES
_MAY_BE_ZERO = ("escalation", "spouse_fraction", "spouse_probability")  # where 0 is not what a blank means
_MONEY = re.compile(rf"^({CURRENCY})\.? ?| ?({CURRENCY})$| ?(p\.? ?a\.?|[.,]-{{1,2}}|/[=-])$")
_YOUNGEST_WITHOUT_CENTURY = 16  # any younger could as well be a hundred years older


class _Range(NamedTuple):
    least: float
    most: float
    example: str
    least_percent: float = 0  # for a proportion: under a heading in percent, some number must be above this


_AGE = _Range(0, limits.OLDEST_AGE, "65")
RANGES = {
    "pension": _Range(0, 1e15, "12500.50"),
    "age": _AGE,
    "spouse_age": _AGE,
    "retirement_age": _Range(0, 100, "65"),
    "guarantee": _Range(0, 50, "5"),
    "escalation": _Range(-0.2, 0.2, "3% or 0.03", 0.2),
    "multiplier": _Range(1 / limits.MULTIPLIER, limits.MULTIPLIER, "110% or 1.1", 5),
    "spouse_fraction": _Range(0, 1, "50% or 0.5", 1),
    "spouse_probability": _Range(0, 1, "80% or 0.8", 1),
}


class MemberCells:
    """Every method gives a value for each row, or NaN; what it cannot read, it adds to the rows' faults."""

    def __init__(self, rows: MemberRows, is_stored: bool) -> None:
        """`is_stored` says that its numbers were held as numbers, by a workbook or a DataFrame."""
        self.rows, self.table, self.options, self.is_stored = rows, rows.table, rows.table.options, is_stored
        self._distinct = {role: _factorized(cells) for role, cells in rows.cells.items() if role != "id"}
        codes, amounts = self._distinct["pension"]
        self._distinct["pension"] = codes, [_without_currency(text) for text in amounts]
        signs = {sign for text in amounts for sign in _currency_signs(text)}
        if len(signs) > 1:
            self.table.warnings.append(
                f"{self.table.name} has pensions in {' and '.join(sorted(signs))}, which are added as they are."
            )
        self._convention = self.options.decimal or self._decimal_mark(has_currency=bool(signs))

    def _decimal_mark(self, has_currency: bool) -> str:
        texts = [text for role in RANGES.keys() & self._distinct.keys() for text in self._distinct[role][1]]
        convention, doubtful = numbers.choose_convention(sorted(texts), ";")
        if not doubtful:
            return convention
        codes, amounts = self._distinct["pension"]
        marks = {mark for text in amounts for mark in ",." if mark in text}
        others = {mark for text in set(texts) - set(amounts) for mark in ",." if mark in text}
        # Money has no three decimals, and no other column has thousands.
        if marks == {","} and "," not in others and (has_currency or self.table.sheet.separator != ";"):
            return "point"
        if marks == {"."} and "." not in others and has_currency:
            return "comma"
        if self.is_stored and "," not in marks | others:
            return "point"
        if not marks and len(others) == 1:
            return "comma" if "," in others else "point"
        first = self.rows.lines[np.array([bool(re.search("[,.]", text)) for text in amounts])[codes]][:1]
        place = f"{self.table.name}, {named_lines(first)}" if len(first) else self.table.name
        raise InputError(
            f"{place}: a mark before three digits could be for decimals or thousands. "
            + advice(
                self.options, *(Answer({"decimal": mark}, f"a {mark} marks decimals") for mark in ("point", "comma"))
            )
        )

    def _each(self, role: str, read: Callable[[str], float]) -> Array:
        if role not in self._distinct:
            return np.full(len(self.rows.lines), np.nan)
        codes, texts = self._distinct[role]
        values, problems, words = np.full(len(texts), np.nan), dict[str, list[int]](), {*_UNFILLED, FORMULA}
        for code, text in enumerate(texts):
            try:
                values[code] = _stand_in(role, text) if text in words else read(text)
            except ValueError as error:
                problems.setdefault(str(error), []).append(code)
        for problem, bad in problems.items():
            self.rows.faults.add(self.rows.lines[np.isin(codes, bad)].tolist(), f"{role} {problem}")
        return values[codes]

    def is_blank(self, role: str) -> Array:
        return self._is_among(role, _UNFILLED) if role in self._distinct else np.ones(len(self.rows.lines), dtype=bool)

    def is_marked_absent(self, role: str) -> Array:
        return (
            self._is_among(role, _NONE | _DASHES)
            if role in self._distinct
            else np.zeros(len(self.rows.lines), dtype=bool)
        )

    def _is_among(self, role: str, words: set[str]) -> Array:
        codes, texts = self._distinct[role]
        return np.array([text in words for text in texts])[codes]

    def numbers(self, role: str) -> Array:
        allowed = RANGES[role]
        per = 100 if allowed.least_percent and role in self.rows.in_percent else None

        def bare(text: str, per: float | None) -> float:
            if allowed.least_percent and (ratio := re.fullmatch(r"(\d)[/\u2044]([1-9])", text)):
                return int(ratio[1]) / int(ratio[2])
            try:
                return numbers.to_number(
                    text if allowed.least_percent else text.replace("%", "?"), self._convention, per
                )
            except ValueError:
                is_numeric = numbers.is_numeric(text.replace("%", "?"))
                mark = f" with a decimal {self._convention}, like the others" if is_numeric else ""
                raise ValueError(f"is not a number{mark}. Write it like {allowed.example}.") from None

        def read(text: str) -> float:
            if role == "multiplier" and text.startswith("+"):
                raise ValueError("has a plus sign, so it may be a loading. Write the whole of it, as 125% for +25%.")
            if np.isnan(value := bare(text, per)):
                raise ValueError(f"is not a number. Write it like {allowed.example}.")
            if not allowed.least <= value <= allowed.most:
                bounds = "is negative" if role == "pension" else f"is not from {allowed.least:g} to {allowed.most:g}"
                raise ValueError(f"{bounds}. Write it like {allowed.example}.")
            return value

        values = self._each(role, read)
        if role == "pension" and not (self.options.decimal or (self.is_stored and self._convention == "point")):
            self._doubt_three_decimals()
        if per:
            self._doubt_fractions(role, values)
        return values

    def _doubt_fractions(self, role: str, values: Array) -> None:
        """Under a heading in percent, 0.5 may have been meant as 50%."""
        codes, texts = self._distinct[role]
        unsigned = np.array([numbers.is_numeric(text) and "%" not in text for text in texts])[codes] & (
            np.abs(values) > 0
        )
        small = unsigned & (np.abs(values) <= RANGES[role].least_percent / 100)
        if small.any() and (small == unsigned).all():
            problem = "is headed percent, but its numbers look like fractions. Add % signs, or mend the heading."
            self.rows.faults.add(self.rows.lines[small][:1].tolist(), f"{role} {problem}")
        elif small.any():
            self.table.warnings.append(
                f"{self.table.name}, {named_lines(self.rows.lines[small], 10)}: {role} looks like a fraction among "
                "percents, but was read as a percent. Write it with its % sign."
            )

    def _doubt_three_decimals(self) -> None:
        """Whatever the other cells say, 12.500 is seldom twelve and a half, unless a program wrote the column."""
        (codes, texts), mark = self._distinct["pension"], "[.]" if self._convention == "point" else ","
        precise = [code for code, text in enumerate(texts) if re.search(rf"{mark}\d{{3}}", text)]
        if all(re.fullmatch(rf"[1-9]\d{{0,2}}{mark}\d{{3}}", texts[code]) for code in precise):
            problem = "pension has three decimals, or is it thousands? Mend it, or set scheme.members.decimal."
            self.rows.faults.add(self.rows.lines[np.isin(codes, precise)].tolist(), problem)

    def is_female(self, role: str) -> Array:
        codes = {numbers.tidy(code): sex for code, sex in self.options.sex_codes.items()}

        def read(text: str) -> float:
            sex = codes.get(text) or (
                "female" if text == "w" else read_sex(text) if is_readable(read_sex, text) else ""
            )
            if sex not in ("female", "male"):
                raise ValueError(
                    "is not M or F. Mend it, or give the file as {file: ..., sex_codes: {1: male, 2: female}}."
                )
            return sex == "female"

        return self._each(role, read)

    def ages(self, role: str, day: date, order: str | None) -> Array:
        """On that day, from dates of birth."""
        texts = self._distinct[role][1] if role in self._distinct else []
        origin = excel_origin(self.table.page.counts_from_1904)
        written = {text: found for text in texts if (found := read_date(text, origin))}
        shown = {found.shown_order for found in written.values()} - {""}
        settled = order or (next(iter(shown)) if len(shown) == 1 else "")
        counts = {one: sum(found.shown_order == one for found in written.values()) for one in (DAY_FIRST, MONTH_FIRST)}
        usual = settled or max(counts, key=lambda one: counts[one])
        half_converted = _is_half_converted(list(written.values()))
        packed = packed_without_century(texts)

        def read(text: str) -> float:
            if text in packed:
                raise ValueError("looks like a date with no separators or century. Write it as year-month-day.")
            if not (found := written.get(text)):
                raise ValueError("is not a date. Write it as year-month-day.")
            if found.is_ambiguous and not settled and not shown:
                raise ValueError(
                    f"has an ambiguous day and month. Set scheme.date_order: {DAY_FIRST} or {MONTH_FIRST}."
                )
            if found.shown_order not in ("", usual):
                against = "scheme.date_order" if order else "others in its column"
                raise ValueError(f"is {found.shown_order}, unlike {against}. Write all its dates one way.")
            if half_converted and not found.is_open:
                raise ValueError(
                    "may have had its day and month swapped by a spreadsheet, which left the days above 12 as text. "
                    "Import the column as text, or write it as year-month-day."
                )
            try:
                age = years_between(found.on_calendar(usual, day), day)
            except ValueError:
                raise ValueError("is not a day of the calendar. Mend it.") from None
            if age < 0 or age > limits.OLDEST_AGE:
                raise ValueError(f"is {'after' if age < 0 else 'too long before'} the valuation date. Mend it.")
            if age < _YOUNGEST_WITHOUT_CENTURY and not found.has_century:
                raise ValueError("could be in either of two centuries. Write the year in full.")
            return age

        return self._each(role, read)


def _stand_in(role: str, text: str) -> float:
    """For a word that takes a value's place."""
    if text == FORMULA:
        raise ValueError(f"{UNCALCULATED}.")
    if role in _MAY_BE_ZERO and text in _DASHES:
        raise ValueError("is a dash or n/a, which could mean 0 or the scheme's own. Write 0, or leave it empty.")
    return 0.0 if role in _MAY_BE_ZERO and text in _NONE else np.nan


def _factorized(cells: list[str]) -> tuple[Integers, list[str]]:
    codes, texts = pd.factorize(np.array(cells, dtype=object))
    return codes, [numbers.tidy(text) for text in texts]


def _currency_signs(text: str) -> list[str]:
    if text.replace(".", "").isdecimal():
        return []
    return [one for one in text if unicodedata.category(one) == "Sc"] or [
        one.upper() for one in re.findall(CURRENCY, text)
    ]


def _without_currency(text: str) -> str:
    if text in _UNFILLED or text.replace(".", "").isdecimal():
        return text
    bare = "".join(one for one in _MONEY.sub("", _MONEY.sub("", text)) if unicodedata.category(one) != "Sc")
    return numbers.tidy(bare) or text


def _is_half_converted(dates: list[Written]) -> bool:
    """A spreadsheet of the other convention takes what it can for dates, the wrong way round, and leaves the rest."""
    converted, left = [one for one in dates if not one.is_open], [one for one in dates if one.is_open]
    return (
        len(converted) > 2
        and len(left) > 2
        and all(one.day <= 12 for one in converted)
        and all(one.shown_order for one in left)
    )
