"""Years as population counts give them: as dates, or as 2013- and 2013+ on either side of a change of territory."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from mortcli import limits
from mortcli.dates import read_date
from mortcli.readers.tabular.labels import is_readable, read_year
from mortcli.readers.tabular.sheet import Columns, Labels

# By month and day, in either order: 07/01 is 1 July wherever it is written.
_DAYS = {(1, 1): "start", (12, 31): "end", (6, 30): "middle", (1, 7): "middle"}
_TERRITORY = re.compile(r"\s*(\d{4})([-+])\s*")


class DatedYear(NamedTuple):
    year: int
    when: str  # its start, middle or end


@lru_cache(maxsize=1024)
def _dated(label: str) -> DatedYear | None:
    written = read_date(label) if re.search(r"\d{4}", label) and not label.strip().isdecimal() else None
    if not written or not written.has_century or not limits.FIRST_YEAR <= written.year <= limits.LAST_YEAR:
        return None
    when = _DAYS.get((min(written.month, written.day), max(written.month, written.day)))
    return DatedYear(written.year, when) if when else None


def is_year_label(label: str) -> bool:
    return is_readable(read_year, label) or _dated(label) is not None or bool(_TERRITORY.fullmatch(label))


def without_dates(columns: Columns, at: int) -> tuple[Columns, str]:
    """With each date as its year, and whether they are at the `start`, `middle` or `end` of it, if they are dates."""
    codes, texts = columns.labels[at]
    dates = [_dated(text) for text in texts]
    if not (whens := [one.when if one else "" for one in dates]) or not any(whens):
        return columns, ""
    if odd := [code for code, when in enumerate(whens) if when != whens[codes[0]]]:
        row = int((codes == odd[0]).argmax())
        columns.refuse(row, "its dates are not all on one day of the year. Write years, or one date in each.")
    years = Labels(codes, [str(one.year) for one in dates if one])
    return replace(columns, labels=columns.labels | {at: years}), whens[0]


def by_territory(columns: Columns, at: int) -> tuple[Columns, Columns] | None:
    """The counts that start each year, and those that end the year before, if a change of territory parts them."""
    labels = columns.labels[at]
    if not any(map(_TERRITORY.fullmatch, labels.texts)):
        return None
    before = labels.where(lambda text: text.strip().endswith("-"))
    after = labels.where(lambda text: text.strip().endswith("+"))
    if before.all() or after.all():
        return None
    years = Labels(labels.codes, [_TERRITORY.sub(r"\1", text) for text in labels.texts])
    bare = replace(columns, labels=columns.labels | {at: years})
    return bare.take(~before), bare.take(~after)
