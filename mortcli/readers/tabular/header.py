"""A table's header, and one line read as if it were that."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile

from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.headings import FullHeading, full_headings
from mortcli.readers.tabular.kind import FileKind
from mortcli.readers.tabular.labels import is_readable, read_year
from mortcli.readers.tabular.naming import name_for, named_columns
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.separators import SPACES
from mortcli.readers.tabular.sheet import Sheet
from mortcli.readers.tabular.vocabulary import Heading
from mortcli.wording import quoted

_MOST_BANDS = 3  # rows of headings above the header's own
_MOST_LISTED = 12


@dataclass(frozen=True)
class Header:
    row: int | None  # its index among the lines; None if the table has none
    first: int  # the first line of data
    full: list[FullHeading]
    headings: list[Heading]  # what each column is
    directed: dict[str, list[int]]  # the columns that the spec names, by that name
    across: dict[int, str] = field(default_factory=dict)  # in a wide table, the label of each column of values
    across_key: str = ""
    caption: str = ""  # a row of one unit or one sex, just below
    is_known: bool = True  # it has the columns that its kind needs, and is not merely the line above the numbers

    @property
    def cells(self) -> list[str]:
        return [one.own for one in self.full]

    @property
    def keys(self) -> set[str]:
        return {heading.key for heading in self.headings} - {""}

    @property
    def named(self) -> set[int]:
        return {at for places in self.directed.values() for at in places}

    def columns_of(self, key: str) -> list[int]:
        return [at for at, heading in enumerate(self.headings) if heading.key == key]

    def column_of(self, key: str) -> int | None:
        return next(iter(self.columns_of(key)), None)

    def place_of(self, name: str) -> int:
        """The column that the spec means by that name, or -2 if this table has none such."""
        return self.directed.get(name, [-2])[0]

    def name_for(self, column: int) -> str:
        return name_for(column, self.full)

    def numbered(self, column: int) -> str:
        """As messages list it: 3 'Males / qx'."""
        return f"{column + 1} {quoted(self.full[column], 100)}" if self.full[column].parts else str(column + 1)

    def listed(self) -> str:
        shown = [self.numbered(at) for at, one in enumerate(self.full) if one.parts]
        more = ", ..." if len(shown) > _MOST_LISTED else ""
        return f"The columns are {', '.join(shown[:_MOST_LISTED])}{more}." if shown else "It has no headings."


def header_of(row: int | None, first: int, full: Sequence[FullHeading], kind: FileKind, options: ReadOptions) -> Header:
    """What each column is, by its heading and by the spec."""
    found, directed = kind.read_headings(full), named_columns(full, kind, options)
    named = {
        at: kind.as_named(role, full[at], found[at])
        for role, name in options.columns.items()
        for at in _fitting(role, directed.get(name, []), full, found, kind)
    }
    summed = {at for name in options.sum_over for at in directed.get(name, ())}

    def settled(at: int) -> Heading:
        is_displaced = at in summed or any(kind.displaces(other, found[at]) for other in named.values())
        return named.get(at, Heading() if is_displaced else found[at])

    return Header(row, first, list(full), [settled(at) for at in range(len(full))], directed)


def _fitting(
    role: str, places: list[int], full: Sequence[FullHeading], found: Sequence[Heading], kind: FileKind
) -> list[int]:
    """Of several columns with one heading, `male` means those that are marked as men's, if any is."""
    return [at for at in places if kind.as_named("value", full[at], found[at]).sex == role] or places


def header_at(sheet: Sheet, at: int, kind: FileKind, options: ReadOptions) -> Header:
    """That line as a header, with any rows of headings above and below it."""
    cells, below = sheet.head[at], sheet.head[at + 1] if at + 1 < len(sheet.head) else []
    if len(below) == len(cells) + 1 and below[-1].strip():  # R's write.table gives its row names no heading
        in_quotes = all(line.startswith('"') for line in sheet.head_lines[at : at + 2])
        all_across = any(axis.may_be_unheaded and len(axis.labels(cells)) == len(cells) for axis in kind.across)
        cells = ["", *cells] if in_quotes or all_across else cells
    # Where spaces part the cells, a word's place says nothing of the column that it stands over.
    above = [] if sheet.separator == SPACES else sheet.head[max(at - _MOST_BANDS, 0) : at][::-1]
    above = list(takewhile(lambda row: not kind.is_record(row) or _has_years_alone(row), above))

    def read(cells: Sequence[str], first: int, above: Sequence[Sequence[str]] = above) -> Header:
        return _widened(header_of(at, first, full_headings(cells, above), kind, options), kind)

    header = read(cells, at + 1)
    for _ in range(_MOST_BANDS):
        below = sheet.head[header.first] if header.first < len(sheet.head) else []
        lower = {column: cell.strip() for column, cell in enumerate(below) if cell.strip()}
        if not lower or (sheet.separator == SPACES and len(set(lower.values())) > 1) or kind.is_record(below):
            break
        lower_keys = [heading.key for heading in kind.read_headings([FullHeading(cell) for cell in lower.values()])]
        # Eurostat's workbooks name the side columns in a row of their own, under the years.
        if header.across and "age" in lower_keys and not lower.keys() & header.across.keys():
            return read(
                [lower.get(i, cell if i in header.across else "") for i, cell in enumerate(cells)], header.first + 1
            )
        if header.across or not _has_subheadings(header, lower, lower_keys, kind):
            if kind.is_personal or header.caption or not _is_caption(set(lower.values()), lower_keys, kind):
                break
            header = replace(header, first=header.first + 1, caption=min(lower.values()))
            continue
        upper = [*cells, *[""] * (len(below) - len(cells))]
        cells = [lower.get(column, cell) for column, cell in enumerate(upper)]
        above = [[cell if column in lower else "" for column, cell in enumerate(upper)], *above]
        header = replace(read(cells, header.first + 1, above), caption=header.caption)
    return header


def _has_years_alone(row: Sequence[str]) -> bool:
    return all(is_readable(read_year, cell) for cell in row if numbers.is_numeric(cell)) and not row[0].strip()


def _has_subheadings(header: Header, lower: dict[int, str], lower_keys: Sequence[str], kind: FileKind) -> bool:
    """As in Age, Males, Females over a row of qx and lx. The labels' own headings have nothing under them."""
    labels = [at for at, heading in enumerate(header.headings) if heading.key in kind.labels]
    are_words = all(
        any(map(str.isalpha, cell)) and numbers.tidy(cell) not in numbers.MISSING for cell in lower.values()
    )
    if not labels or len(lower) < 2 or lower.keys() & labels or not are_words:
        return False
    spans = any(at >= len(header.full) or not header.full[at].own for at in lower if at > labels[0])
    return (
        (spans and any(lower_keys)) if kind.is_personal else (spans or any(lower_keys) or len(set(lower.values())) > 1)
    )


def _is_caption(texts: set[str], keys: Sequence[str], kind: FileKind) -> bool:
    """A row of one unit, or of one sex, is part of the title."""
    text = next(iter(texts))
    has_words = "%" in text or sum(map(str.isalpha, text)) > 2
    return len(texts) == 1 and has_words and not kind.is_label(text) and keys[0] not in kind.labels


def _widened(header: Header, kind: FileKind) -> Header:
    """With its columns of years, ages or terms, if it is the header of a wide table."""
    cells, headings, named = header.cells, header.headings, header.named
    for axis in kind.across:
        if len(across := axis.labels(cells)) < 2:
            continue
        others = [at for at in range(len(cells)) if at not in across]
        sides = [at for at in others if headings[at].key == axis.down]
        if axis.may_be_unheaded:
            sides += [at for at in others if headings[at].key == "value"]
            free = [at for at in others if headings[at].key in ("", axis.key)]
            sides += [at for at in free if at not in named] or [at for at in free if axis.down not in kind.labels]
        if sides and not any(numbers.is_numeric(cells[at]) for at in others):
            headings = [Heading() if one.key == axis.key else one for one in headings]
            headings[sides[0]] = header.headings[sides[0]]._replace(key=axis.down)
            return replace(header, headings=headings, across=across, across_key=axis.key)
    return header
