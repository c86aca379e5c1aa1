"""The columns of a yield curve, and its terms."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import pairwise

from mortcli import limits
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.headings import FullHeading
from mortcli.readers.tabular.kind import READING_KEYS, Axis, FileKind
from mortcli.readers.tabular.vocabulary import Heading, plain

SHORT_UNITS = r"month|mth|quarter|week|day|\bmos?\b|\(m\)"
_TERM = re.compile(r"term|maturit|tenor|duration|year|^t$")
_RATE = re.compile(r"rate|spot|yield|interest|zero")
_DATE = re.compile(r"\bdate\b|^as (of|at)$|^time period$")
_TENOR = re.compile(r"(\d{1,3}(?:\.\d+)?)[ -]?(?:(y|yrs?|years?)|m|mos?|mths?|months?)")


def is_tenor(cell: str) -> bool:
    """Such as 10Y or 6 Mo."""
    return bool(_TENOR.fullmatch(numbers.tidy(cell)))


def read_term(cell: str) -> float:
    """In years. No term is in the thousands, so a comma can only mark decimals."""
    text = numbers.tidy(cell)
    if found := _TENOR.fullmatch(text):
        return float(found[1]) / (1 if found[2] else 12)
    return numbers.to_number(text.replace("%", "?"), "comma" if "," in text else "point")


def is_term(cell: str) -> bool:
    return is_tenor(cell) or (numbers.is_numeric(cell) and "%" not in cell)


def are_terms(cells: Sequence[str]) -> bool:
    """Whether they rise, as the terms of a curve do."""
    with suppress(ValueError):
        terms = [read_term(cell) for cell in cells]
        rise = all(earlier < later for earlier, later in pairwise(terms))
        return bool(terms) and rise and terms[0] >= 0 and terms[-1] <= limits.HORIZON
    return False


def terms_across(cells: Sequence[str]) -> dict[int, str]:
    """A row of rates rises too, so bare numbers need a side that is empty, or is headed as terms or dates are."""
    terms = {at: cell for at, cell in enumerate(cells) if is_term(cell)}
    if len(terms) < 2 or not are_terms(list(terms.values())):
        return {}
    sides = [plain(cell) for at, cell in enumerate(cells[: min(terms)]) if cell.strip()]
    is_headed = any(_TERM.search(side) or _DATE.search(side) or re.search(SHORT_UNITS, side) for side in sides)
    is_bare = not sides and len(terms) > 2 and all(re.fullmatch(r"\d+([.,](5|25|75))?", one) for one in terms.values())
    return terms if is_headed or is_bare or all(map(is_tenor, terms.values())) else {}


class YieldCurves(FileKind):
    noun = "a curve"
    labels = ("term",)
    across = (Axis("term", terms_across, "date", True),)
    takes = (*READING_KEYS, "per", "date", "compounding", "holds")

    def most_rows(self) -> int:
        return limits.BASIS_ROWS

    def read_headings(self, headings: Sequence[FullHeading]) -> list[Heading]:
        def key(name: str) -> str:
            return next(
                (key for key, words in (("rate", _RATE), ("term", _TERM), ("date", _DATE)) if words.search(name)), ""
            )

        keys = [key(plain(heading.own)) for heading in headings]
        if "rate" not in keys:  # as under Spot rates, over a column for each country
            under = [
                bool(one.own) and any(re.search("spot|zero", plain(part)) for part in one.above) for one in headings
            ]
            keys = [own or ("rate" if is_under else "") for own, is_under in zip(keys, under, strict=True)]
        return list(map(Heading, keys))

    def is_header(self, keys: Collection[str], cells: Sequence[str], is_spaced: bool) -> bool:
        return "term" in keys and "rate" in keys and not self.is_record(cells)

    def is_label(self, cell: str) -> bool:
        return is_term(cell)

    def is_figure(self, cell: str) -> bool:
        return numbers.is_numeric(cell) or is_tenor(cell)


YIELD_CURVES = YieldCurves()
