"""Parsing dates as people type them, and exact ages. The order of day and month is never guessed."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Literal, NamedTuple

from mortcli.choices import DateOrder

DAY_FIRST: DateOrder = "day-first"
MONTH_FIRST: DateOrder = "month-first"
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME = re.compile(r"[ t]+\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?(z|[+-]\d\d:?\d\d)?$")
_EXCEL_ORIGIN = date(1899, 12, 30)
_EXCEL_DAYS = range(2200, 80_000)  # a smaller number could be a year or an age


class Written(NamedTuple):
    """A date as it was typed, before its century and the order of its day and month are settled."""

    year: int
    month: int
    day: int
    has_century: bool = True
    is_open: bool = False  # day and month are bare numbers, and are only taken to be in that order

    @property
    def shown_order(self) -> DateOrder | Literal[""]:
        """The only order of day and month in which the date can be read, or "" if the text does not settle it."""
        if not self.is_open or (self.day > 12) == (self.month > 12):
            return ""
        return DAY_FIRST if self.day > 12 else MONTH_FIRST

    @property
    def is_ambiguous(self) -> bool:
        return self.is_open and self.day != self.month and {self.day, self.month} <= set(range(1, 13))

    def on_calendar(self, order: str, latest: date = date.max) -> date:
        """The calendar date.

        A two-digit year is the last such by `latest`. Raises ValueError if there is no such day.
        """
        day, month = (self.month, self.day) if self.is_open and order == MONTH_FIRST else (self.day, self.month)
        year = self.year if self.has_century else latest.year - (latest.year - self.year) % 100
        if not self.has_century and (year, month, day) > latest.timetuple()[:3]:
            year -= 100
        return date(year, month, day)


def excel_origin(counts_from_1904: bool) -> date:
    """Day 0 of a workbook's dates."""
    return date(1904, 1, 1) if counts_from_1904 else _EXCEL_ORIGIN


def read_date(text: str, origin: date = _EXCEL_ORIGIN) -> Written | None:
    """A bare number counts days from `origin`."""
    text = _TIME.sub("", unicodedata.normalize("NFKC", text).strip().lower().lstrip("'"))
    if re.fullmatch(r"\d{4,5}([.,]0*)?", text):
        days = int(re.split("[.,]", text)[0])
        return Written(*(origin + timedelta(days)).timetuple()[:3]) if days in _EXCEL_DAYS else None
    if packed := re.fullmatch(r"((?:18|19|20)\d\d)([01]\d)(\d\d)", text):
        return Written(int(packed[1]), int(packed[2]), int(packed[3]))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b|^(mon|tues|wednes|thurs|fri|satur|sun)day", " ", text)
    parts = re.findall(r"\d{1,9}|[^\W\d_]+", text)
    figures = [part for part in parts if part.isdecimal()]
    if len(parts) != 3 or len(figures) < 2:
        return None
    if len(figures) == 2:
        name = next(part for part in parts if not part.isdecimal())
        month = next((at for at, one in enumerate(_MONTHS, start=1) if len(name) > 2 and one.startswith(name)), 0)
        day, year = figures[::-1] if len(figures[0]) == 4 else figures
        return Written(int(year), month, int(day), len(year) == 4) if month and len(year) in (2, 4) else None
    first, second, third = map(int, figures)
    if len(figures[0]) == 4:
        return Written(first, second, third)
    return Written(third, second, first, len(figures[2]) == 4, True) if len(figures[2]) in (2, 4) else None


def packed_without_century(column: Iterable[str]) -> set[str]:
    """The cells that are dates typed like 010355.

    Without its leading zero one would pass for an Excel date, so the whole column decides.
    """
    figures = {text: found[1] for text in column if (found := re.fullmatch(r"'?(\d{4,6})([.,]0*)?", text))}
    packed = {text: digits for text, digits in figures.items() if 1 <= int(digits[-4:-2]) <= 31}
    has_six = any(len(digits) == 6 for digits in packed.values())
    # As Excel dates, these would all be births of 1927-1930.
    firsts_of_months = len(figures) > 2 and all(re.fullmatch(r"1(0[1-9]|1[0-2])\d\d", one) for one in figures.values())
    return set(packed) if has_six or firsts_of_months else set()


def years_between(born: date, day: date) -> float:
    """The exact age on `day`.

    It is the whole years, plus the days since the last birthday over the days from it to the next. A birthday on 29
    February falls on 1 March.
    """

    def birthday(year: int) -> date:
        return date(year, born.month, 1) + timedelta(born.day - 1)

    year = day.year - (birthday(day.year) > day)
    return year - born.year + (day - birthday(year)) / (birthday(year + 1) - birthday(year))


def into_year(day: date) -> float:
    """The fraction of its year that has passed by `day`.

    It is counted in days, but kept within the month's own twelfth, so that payments whole months later fall in the
    right year.
    """
    month = (day.month - 1) / 12
    return month if day.day == 1 else max(years_between(date(day.year, 1, 1), day), month + 1e-4)
