"""The one search for a table's header."""

import re
from dataclasses import replace

from mortcli.errors import InputError
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.header import Header, header_at, header_of
from mortcli.readers.tabular.headings import FullHeading
from mortcli.readers.tabular.kind import FileKind
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.separators import SPACES
from mortcli.readers.tabular.sheet import Sheet


def find_header(sheet: Sheet, kind: FileKind, options: ReadOptions) -> Header:
    """The last line above the numbers that has the kind's columns: a title can mention them too.

    Failing that it is the line just above the numbers, or a header with no row, and neither `is_known`.
    """
    if options.header_row:
        if options.header_row > len(sheet.head):
            raise InputError(f"{sheet.name}: header_row must be among its first {len(sheet.head)} lines.")
        header = header_at(sheet, options.header_row - 1, kind, options)
        return replace(header, is_known=bool(header.across) or _has_columns(header, sheet, kind))
    found, numbers_start = None, None
    for at, cells in enumerate(sheet.head):
        if not _width(cells) or (found and at < found.first):
            continue
        if found and len(cells) > 1 and all(map(numbers.is_numeric, cells)):
            break
        # Below numbers, only its words can mark a header: anything has a column 2, and counts can look like years.
        if numbers_start is not None and not found and kind.is_record(cells):
            continue
        header = header_at(sheet, at, kind, options)
        if _outranks(header, found, sheet, kind) and (numbers_start is None or _is_worded(header, sheet, kind)):
            found = header
        elif kind.is_record(cells):
            if found:
                break
            if _starts_numbers(sheet, at, kind):
                numbers_start = at
    return found or _unknown_header(sheet, numbers_start, kind, options)


def _has_columns(header: Header, sheet: Sheet, kind: FileKind) -> bool:
    labels = [cell for cell, heading in zip(header.cells, header.headings, strict=True) if heading.key in kind.labels]
    is_numbered = list(header.cells) == [str(at) for at in range(len(header.cells))]  # a DataFrame's default
    if is_numbered and "0" in header.directed:
        return True
    # A heading that the spec gives in words is one, even if it looks like a date.
    worded = {
        at for name, places in header.directed.items() if not re.fullmatch(r"(column )?\d{1,3}", name) for at in places
    }
    cells = ["heading" if at in worded else cell for at, cell in enumerate(header.cells)]
    is_header = kind.is_header(header.keys, cells, sheet.separator == SPACES)
    return is_header and not any(map(kind.is_label, labels))


def _is_worded(header: Header, sheet: Sheet, kind: FileKind) -> bool:
    """Whether it would be a header without the columns that the spec gives by number."""
    by_number = {at for name, places in header.directed.items() if name.isdecimal() for at in places}
    own = kind.read_headings(header.full)
    headings = [own[at] if at in by_number else heading for at, heading in enumerate(header.headings)]
    return _has_columns(replace(header, headings=headings), sheet, kind)


def _outranks(header: Header, found: Header | None, sheet: Sheet, kind: FileKind) -> bool:
    width, earlier = _width(header.cells), _width(found.cells) if found else 0
    if header.across:
        is_titled = any(heading.key in kind.labels for heading in kind.read_headings(header.full))
        return width > earlier or is_titled
    if not _has_columns(header, sheet, kind):
        return False
    return width >= earlier or sheet.separator == SPACES or _is_worded(header, sheet, kind)


def _starts_numbers(sheet: Sheet, at: int, kind: FileKind) -> bool:
    """A title can have two numbers in it too."""
    cells = sheet.head[at]
    following = next((row for row in sheet.head[at + 1 :] if _width(row)), cells)
    mostly_figures = 2 * sum(map(kind.is_figure, cells[:50])) > min(sum(bool(cell.strip()) for cell in cells), 50)
    is_likely = mostly_figures or kind.is_personal or _line_above(sheet, at, kind) is not None
    return is_likely and kind.is_record(following)


def _line_above(sheet: Sheet, first: int, kind: FileKind) -> int | None:
    """The line above the numbers, if it has a word for each of their columns."""
    above = next((at for at in range(first - 1, -1, -1) if _has_words(sheet.head[at])), None)
    if above is None:
        return None
    cells, row = sheet.head[above], sheet.head[first]
    return above if len(cells) == len(row) and _width(cells) >= _width(row) and not kind.is_record(cells) else None


def _unknown_header(sheet: Sheet, first: int | None, kind: FileKind, options: ReadOptions) -> Header:
    """The best that there is, for the kind to ask about."""
    above = None if first is None else _line_above(sheet, first, kind)
    if above is None:
        lines = [at for at in range(len(sheet.head) if first is None else first) if _width(sheet.head[at]) > 1]
        counts = {at: len(header_at(sheet, at, kind, options).keys) for at in lines if sheet.separator != SPACES}
        is_partial = counts and max(counts.values()) > 1 and not any(map(str.isdecimal, options.columns.values()))
        above = max(counts, key=lambda at: counts[at]) if is_partial else None
    if above is not None:
        return replace(header_at(sheet, above, kind, options), is_known=False)
    unheaded = [FullHeading("")] * (0 if first is None else len(sheet.head[first]))
    return replace(header_of(None, first or 0, unheaded, kind, options), is_known=False)


def _has_words(cells: list[str]) -> bool:
    """A row of the table can be all gaps, but for its label."""
    filled = [numbers.tidy(cell) for cell in cells if cell.strip()]
    return bool(filled) and 2 * sum(cell in numbers.MISSING for cell in filled) < len(filled)


def _width(cells: list[str]) -> int:
    """Up to its last cell that is not empty."""
    return max((at + 1 for at, cell in enumerate(cells) if cell.strip()), default=0)
