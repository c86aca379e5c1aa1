"""Telling a note from a row of the table."""

import re
from collections.abc import Callable, Collection, Sequence

from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.labels import is_readable, read_age, read_year

_LEAD = re.compile(
    r"\W*(\u00a9|c\) |(data )?(sources?|notes?|footnotes?|copyright|quelle|bron|fuente|fonte|k\u00e4lla|kilde)\b)",
    re.IGNORECASE,
)
_PROSE = re.compile(r"[^\W\d]{2}\W+\w+\W+[^\W\d]{2}")


def is_age_or_year(cell: str) -> bool:
    return numbers.is_numeric(cell) or is_readable(read_age, cell) or is_readable(read_year, cell)


def starts_a_note(cell: str) -> bool:
    return bool(_LEAD.match(cell)) and ":" in cell


def is_note(
    cells: Sequence[str],
    axes: Sequence[int],
    values: Collection[int],
    is_label: Callable[[str], bool] = is_age_or_year,
) -> bool:
    """`axes` are the columns of ages, years or terms. A row that was cut short, or is mistyped, is no note."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if not filled or numbers.FORMULA in (cells[at].strip() for at in axes if at < len(cells)):
        return not filled
    figures = sum(numbers.is_figure(cells[at]) for at in values if at < len(cells))
    if (
        filled[0].isdecimal()
        and len(filled) > 1
        and _PROSE.search(filled[1])
        and not any(map(numbers.is_figure, filled[1:]))
    ):
        # A numbered footnote, unless the words are a row's own label.
        return not is_label(filled[1]) and (len(filled) == 2 or '"' in "".join(filled))
    # A comma in a note puts its pieces under the table's columns.
    if cells[0].strip() and not is_label(cells[0]):
        is_prose = _PROSE.search(cells[0]) and (0 in axes or 0 in values) and figures < len(values)
        if is_prose or starts_a_note(cells[0]) or (_LEAD.match(cells[0]) and figures < len(values)):
            return True
    if any(is_label(cells[at]) for at in axes if at < len(cells)):
        return False
    return not figures or (2 * figures < len(values) and 2 * figures < len(filled))
