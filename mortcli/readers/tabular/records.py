"""The rows of a small table as text, without its notes, and the rows that `where` keeps of any table."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mortcli.arrays import Array, Mask
from mortcli.errors import InputError
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.separators import split
from mortcli.readers.tabular.sheet import Labels, distinct
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import plain
from mortcli.wording import quoted


@dataclass
class Records:
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)  # each as wide as the header
    notes: dict[int, str] = field(default_factory=dict)  # the other lines below the header, by number
    left_out: dict[str, int] = field(default_factory=dict)
    note_cells: dict[int, list[str]] = field(default_factory=dict)

    @property
    def interruptions(self) -> list[int]:
        """The lines of notes that stand between rows."""
        return [line for line in self.notes if self.lines[0] < line < self.lines[-1]]

    def column(self, at: int) -> list[str]:
        return [row[at] for row in self.rows]

    def roughly(self, at: int) -> Array:
        """A column's numbers, well enough to compare it with another. NaN stands for whatever is none."""

        def value(text: str) -> float:
            try:
                return numbers.to_number(text, "comma" if "," in text and "." not in text else "point")
            except ValueError:
                return np.nan

        return np.array([value(numbers.tidy(cell)) for cell in self.column(at)])

    def keeping(self, kept: Sequence[bool] | Mask, why: str) -> "Records":
        rows = np.flatnonzero(kept).tolist()
        left_out = self.left_out | ({why: len(self.rows) - len(rows)} if len(rows) < len(self.rows) else {})
        return replace(
            self, lines=[self.lines[at] for at in rows], rows=[self.rows[at] for at in rows], left_out=left_out
        )


def read_records(table: Table, is_note: Callable[[list[str], bool], bool]) -> Records:
    """`is_note` is given a line's cells, and whether the table has started."""
    header, records, width = table.header, Records(), len(table.header.full)
    for line, text in enumerate(table.sheet.body(header.first).split("\n"), start=header.first + 1):
        cells = [cell.strip() for cell in split(text, table.sheet.separator)]
        row = cells + [""] * (width - len(cells))
        if not any(row):
            continue
        if is_note(row, bool(records.rows)):
            records.notes[line], records.note_cells[line] = " ".join(filter(None, row)), row
        elif any(row[width:]):
            raise InputError(
                f"{table.name}, line {line}: more cells than the header has. Mend the row. If its commas mark "
                "decimals, save the file with semicolons between its cells."
            )
        else:
            records.lines.append(line)
            records.rows.append(row[:width])
    if not records.rows:
        raise InputError(f"{table.name} has a header but no rows of data. Check the file.")
    if records.notes:
        records.left_out["of notes"] = len(records.notes)
    kept = kept_by_where(table, lambda at: filled_down(distinct(records.column(at))))
    return records if kept is None else records.keeping(kept, "by where")


def kept_by_where(table: Table, labels_of: Callable[[int], Labels | None]) -> Mask | None:
    """The rows that have the values that `where` asks for, or None if it asks nothing of this table."""
    kept = None
    for name, wanted in table.options.where.items():
        if name not in table.header.directed or (labels := labels_of(table.header.place_of(name))) is None:
            continue
        if len(places := table.header.directed[name]) > 1:
            either = " or ".join(str(at + 1) for at in places)
            raise InputError(f"{table.place}: under where, {quoted(name)} could be column {either}. Write column N.")
        if numbers.FORMULA in labels.texts:
            raise InputError(f"{table.name}: a cell under {quoted(name)} {numbers.UNCALCULATED}.")
        matching = _matching(table, labels, name, wanted)
        kept = matching if kept is None else kept & matching
    if kept is not None and not kept.any():
        raise InputError(f"{table.name} has no row with all the values that where asks for. Ask for others.")
    return kept


def _matching(table: Table, labels: Labels, heading: str, wanted: Sequence[str]) -> Mask:
    held, matched = [text.strip() for text in labels.texts], set()
    for value in wanted:
        if not (found := [text for text in held if _is_same_label(text, value)]):
            shown = ", ".join(map(quoted, held[:12])) + (", ..." if len(held) > 12 else "")
            remedy = "Check its spelling." if table.kind.is_personal else f"Choose from {shown}."
            raise InputError(f"{table.name}: where finds no {quoted(value)} under {quoted(heading)}. {remedy}")
        matched.update(found)
    return labels.where(lambda text: text.strip() in matched)


def _is_same_label(one: str, other: str) -> bool:
    """Words are the same whatever their case and punctuation, and numbers however they are written."""
    if all(re.fullmatch(r"\d{1,12}(\.0*)?", text) for text in (one, other)):
        return float(one) == float(other)
    has_signs = re.search(r"[-+<>] ?\d|\+", one + other) or not plain(one)
    return one.casefold() == other.casefold() or (not has_signs and plain(one) == plain(other))


def filled_down(labels: Labels) -> Labels:
    """A label that is written only on the first row of its block."""
    if all(map(str.strip, labels.texts)):
        return labels
    blank = labels.where(lambda text: not text.strip())
    if blank[0] or 2 * blank.sum() < len(blank):
        return labels
    above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
    return Labels(labels.codes[above], labels.texts).take(np.ones_like(blank))


def may_be_split(table: Table, wholes: Collection[str], following: Collection[str]) -> bool:
    """Whether a column and the next could be the two halves of numbers with decimal commas."""
    digits = [cell for cell in map(str.strip, following) if cell]
    return (
        table.sheet.separator == ","
        and bool(digits)
        and all(re.fullmatch(r"\d+ ?%?", cell) for cell in digits)
        and all(re.fullmatch(r"[-+]?\d*", cell.strip()) for cell in wholes)
    )


def refuse_split(table: Table, records: Records, rates: Collection[int], used: Collection[int]) -> None:
    """Rates are seldom all whole numbers, and then hardly ever beside an unread column of digits."""
    for at in rates:
        is_followed = at + 1 < len(table.header.full) and at + 1 not in used and not table.options.decimal
        if is_followed and may_be_split(table, records.column(at), records.column(at + 1)):
            raise InputError(
                f"{table.name}, line {records.lines[0]}: columns {at + 1} and {at + 2} look like one number, cut at "
                "its decimal comma. Save the file with semicolons between its cells; or if they are two numbers, "
                "give it decimal: point."
            )
