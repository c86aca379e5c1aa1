"""What the label of a row or column says: a sex, a year, an age group, or a total."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from mortcli import limits
from mortcli.readers.tabular.vocabulary import SEX_OF, plain
from mortcli.wording import quoted

_SEXES = SEX_OF | {"f": "female", "m": "male", "t": "total", "b": "total", "all": "total", "both sexes": "total"}
TOTALS = frozenset(
    {"total", "totals", "all", "all ages", "all years", "total all ages", "grand total", "subtotal"}
    | {"insgesamt", "totaal", "totale", "totalt"}
)
UNKNOWNS = frozenset(
    {"unknown", "unk", "y unk", "not stated", "ns", "unknown age", "age unknown", "not specified"}
    | {"unbekannt", "alter unbekannt", "onbekend", "inconnu"}
)
UNSTATED_OPEN = frozenset({"y open", "open ended age class"})

_YEARS = "years?|yrs?|-?j\u00e4hrige|jahren?|jahr|jaar|ans?|a\u00f1os?|anni|anno|\u00e5r"
_UNDER = "<|under|less than|_lt|unter|moins de|menos de"
_AND_OVER = "(?:and|or|&|und|of|et|ou|y) (?:over|older|above|more|mehr|\u00e4lter|ouder|plus|m\u00e1s)"
_AGE = re.compile(
    rf"(?:(?P<below>{_UNDER})|(?P<above>>=|\u2265|_ge)|from)? ?(?P<first>\d{{1,3}})(?:[.,]0{{1,2}})?"
    rf"(?: ?(?P<open>\+|plus|{_AND_OVER})| ?(?:[-\u2013]|to) ?(?P<last>\d{{1,3}}))?",
    re.ASCII,
)


class AgeGroup(NamedTuple):
    first: int
    width: int | None = None  # None when the label does not say
    is_open: bool = False


def is_readable(read: Callable[[str], object], label: str) -> bool:
    try:
        read(label)
    except ValueError:
        return False
    return True


def bare_label(label: str) -> str:
    """Statistics Canada writes the column's name before each, and a footnote's number after some."""
    found = re.fullmatch(r"\s*Age [a-z ]+, (.*?[a-z])( \d+)*\s*", label)
    return found[1] if found else label


def read_sex(label: str) -> str:
    if (sex := _SEXES.get(plain(label))) is None:
        raise ValueError(f"{quoted(label)} is not a sex. Write female, male or total.")
    return sex


def read_year(label: str) -> int:
    if len(label) == 4 and label.isdecimal() and limits.FIRST_YEAR <= int(label) <= limits.LAST_YEAR:
        return int(label)
    words = unicodedata.normalize("NFKC", label).strip()
    if re.fullmatch(r"\d{4} ?[-\u2013] ?\d{4}", words):
        raise ValueError(f"years are grouped ({words}), and the models need single years. Use the 1x1 or 5x1 file.")
    if re.fullmatch(r"\d{4}[-+]", words):
        raise ValueError(f"a year like {words} marks population counts, not exposures. Use Exposures_1x1.txt.")
    found = re.fullmatch(r"x?(\d{4})([.,]0+)?", words.lower(), re.ASCII)
    if not found or not limits.FIRST_YEAR <= int(found[1]) <= limits.LAST_YEAR:
        raise ValueError(f"{quoted(label)} is not a year. Mend or remove the row.")
    return int(found[1])


def read_age(label: str) -> AgeGroup:
    if len(label) < 4 and label.isdecimal() and int(label) <= limits.OLDEST_AGE:
        return AgeGroup(int(label))
    words = unicodedata.normalize("NFKC", bare_label(label)).strip().lower()
    words = re.sub(rf"^(aged?[ _]?|[xy])| ?(?<![a-z])({_YEARS})( old| of age)?\b", "", words)
    if found := _AGE.fullmatch(words.strip()):
        first, last = int(found["first"]), int(found["last"] or found["first"])
        if found["below"] and 0 < first <= limits.OLDEST_AGE and not (found["open"] or found["last"]):
            return AgeGroup(0, first)
        if not found["below"] and first <= last <= limits.OLDEST_AGE:
            return AgeGroup(first, last - first + 1 if found["last"] else None, bool(found["open"] or found["above"]))
    raise ValueError(
        f"{quoted(label)} is not an age up to {limits.OLDEST_AGE}, or a group like 5-9. Mend or remove the row."
    )


def look_like_ages(cells: Sequence[str]) -> bool:
    """Whether a column goes up by single years or in groups, and does not merely count its rows."""
    ages = [read_age(cell).first for cell in cells if is_readable(read_age, cell)]
    steps = [abs(later - earlier) in (0, 1, 4, 5, 10) for earlier, later in pairwise(ages)]
    are_row_numbers = ages == list(range(1, len(ages) + 1))
    return 2 * len(ages) > len(cells) and len(set(ages)) > 1 and not are_row_numbers and sum(steps) > 0.7 * len(steps)
