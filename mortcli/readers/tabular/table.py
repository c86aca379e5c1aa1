"""A page with its header found: what every kind of file is read from."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any, NoReturn

from mortcli.errors import InputError
from mortcli.readers.tabular.advice import Answer, advice
from mortcli.readers.tabular.header import Header
from mortcli.readers.tabular.header_search import find_header
from mortcli.readers.tabular.kind import FileKind
from mortcli.readers.tabular.layout import Layout
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.page import Page
from mortcli.readers.tabular.sheet import Sheet
from mortcli.readers.tabular.vocabulary import LETTERS, SEX_OF, is_plainly_a_heading, plain
from mortcli.wording import quoted

_MOST_LISTED = 60


@dataclass(frozen=True)
class Table:
    page: Page
    sheet: Sheet
    header: Header
    kind: FileKind
    options: ReadOptions
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def find(cls, page: Page, name: str, kind: FileKind, options: ReadOptions) -> "Table":
        sheet = Sheet(page.text, name, page.is_sheet)
        # Names and dates can mislead the guess at a separator, so among people the header decides.
        marks = [mark for mark in ",;\t|" if any(mark in line for line in sheet.head_lines)] if kind.is_personal else []
        sheets = [sheet.parted_by(mark) for mark in marks or ","] if kind.is_personal else [sheet]
        tables = [cls(page, one, find_header(one, kind, options), kind, options) for one in sheets]
        return max(tables, key=lambda table: (table.header.is_known, len(table.header.keys)))

    @property
    def name(self) -> str:
        return self.sheet.name

    @property
    def place(self) -> str:
        """The file and its header's line."""
        return self.name if self.header.row is None else f"{self.name}, line {self.header.row + 1}"

    @property
    def title_lines(self) -> list[str]:
        """The text above the header, and any caption below it."""
        above = self.sheet.head[: self.header.first if self.header.row is None else self.header.row]
        lines = [" ".join(filter(None, map(str.strip, cells))) for cells in above]
        return [line for line in (*lines, self.header.caption) if line]

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows that have numbers, each as wide as the header."""
        width = len(self.header.full)
        rows = (row for row in self.sheet.head[self.header.first :] if self.kind.is_record(row))
        return [[cell.strip() for cell in [*row, *[""] * width][:width]] for row in rows]

    def check_size(self) -> None:
        """Refuses too many rows before any is parsed."""
        most = self.kind.most_rows()
        if len(self.page.text) > most and self.page.text.count("\n") >= most + self.header.first:
            # A line with no digit, or one cell, is empty or is the rest of a quoted address.
            mark = re.escape(self.sheet.separator)
            rows = re.finditer(rf"(?m)^(?=[^\n{mark}]*{mark})[^\n\d]*\d", self.sheet.body(self.header.first))
            if next(islice(rows, most, None), None):
                raise InputError(f"{self.name} has more than the limit of {most:,} rows. Split it.")

    def check_names(self) -> None:
        """Refuses a name in the spec that fits no column."""
        for name, key in self.options.named_columns.items():
            if name not in self.header.directed:
                listed = "Check the heading." if self.kind.is_personal else f"{self.header.listed()} Choose from those."
                raise InputError(f"{self.name} has no column {quoted(name)}, which {key} names. {listed}")

    def shown(self, column: int) -> str:
        """A column's full heading, or its number if the heading is empty or could be a person's details."""
        heading, header = self.header.full[column], self.header
        is_safe = not self.kind.is_personal or all(map(is_plainly_a_heading, heading.parts))
        by_heading = {at for name, places in header.directed.items() if not name.isdecimal() for at in places}
        is_own = column in by_heading or (header.headings[column].key and column not in header.named)
        return (str(heading) if is_safe else heading.own if is_own else "") or f"column {column + 1}"

    def name_for(self, column: int) -> str:
        """What the spec should call a column."""
        is_shown = self.shown(column) == str(self.header.full[column])
        return self.header.name_for(column) if is_shown or not self.kind.is_personal else str(column + 1)

    def ask(self, problem: str, columns: Iterable[int], answers: Sequence[Answer]) -> NoReturn:
        """Refuses with a question: the columns that could be meant, and the lines that would settle it."""
        named = {at: self.shown(at) for at in sorted(set(columns))}
        listed = [
            name if name == f"column {at + 1}" else f"column {at + 1} {quoted(name, 100)}" for at, name in named.items()
        ]
        choices = f": {', '.join(listed[:_MOST_LISTED])}{', ...' if listed[_MOST_LISTED:] else ''}" if listed else ""
        raise InputError(f"{self.place}: {problem}{choices}. {advice(self.options, *answers)}")

    def one_of(self, role: str, columns: Sequence[int], cells: Callable[[int], Any]) -> int:
        """The first of the columns that could have a role, if they all hold the same `cells`."""
        if any(cells(at) != cells(columns[0]) for at in columns[1:]):
            self.ask(f"these could each be {role}, and they differ", columns, self.choices({role: columns}))
        return columns[0]

    def choices(self, rivals: Mapping[str, Sequence[int]], replacing: Collection[str] = ()) -> list[Answer]:
        """Answers that each take one of the `rivals` for every role, in place of the roles in `replacing`.

        Columns go together if their headings differ only in the sex, and otherwise by their order.
        """
        leading = max(rivals.values(), key=len)
        answers = []
        for number, at in enumerate(leading):
            taken = {}
            for role, places in rivals.items():
                alike = [one for one in places if self._sexless(one) == self._sexless(at)]
                taken[role] = alike[0] if len(alike) == 1 else places[min(number, len(places) - 1)]
            columns = dict.fromkeys(replacing) | {role: self.name_for(one) for role, one in taken.items()}
            # A bare number says nothing to the reader.
            numbered = [
                one for one in taken.values() if self.name_for(one)[-1].isdigit() and self.header.full[one].parts
            ]
            meaning = " and ".join(
                quoted(self.shown(one), 100) for one in numbered if self.name_for(one) != self.shown(one)
            )
            answers.append(Answer({"columns": columns}, meaning))
        return answers

    def _sexless(self, column: int) -> list[str]:
        words = plain(str(self.header.full[column])).split()
        return [re.sub("^([ql])y$", r"\1x", word) for word in words if word not in SEX_OF and word not in LETTERS]

    def layout(self, taken: Mapping[str, int], also_used: Collection[int] = (), **more: Any) -> Layout:
        """The account of how it was read. `taken` has the columns by what they were taken for."""
        header, used = self.header, {*taken.values(), *also_used}
        columns = {role: self.shown(at) for role, at in taken.items()}
        if header.across:
            columns[header.across_key] = f"{header.cells[min(header.across)]} to {header.cells[max(header.across)]}"
            used |= header.across.keys()
        return Layout(
            shape=f"{header.across_key}s across" if header.across else "long",
            header_row=None if header.row is None or self.page.remark else header.row + 1,
            columns=columns,
            ignored=[self.shown(at) for at, one in enumerate(header.full) if one.own and at not in used],
            numbers={role: at + 1 for role, at in taken.items()},
            sheet=self.page.name or None,
            remarks=[
                *filter(None, [self.page.remark, "no header" if header.row is None else ""]),
                *more.pop("remarks", ()),
            ],
            **more,
        )
