"""A kind of file: the columns that it has, and how its header and its rows are known."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import ClassVar, NamedTuple

from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.headings import FullHeading
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.notes import is_age_or_year
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.page import Page
from mortcli.readers.tabular.vocabulary import Heading, plain

READING_KEYS = ("sheet", "header_row", "columns", "where", "decimal")


class Axis(NamedTuple):
    """A key that may run across the top of a table, as years do in a wide one."""

    key: str
    labels: Callable[[Sequence[str]], dict[int, str]]  # the cells of a row that are values of it, by column
    down: str  # the key that then runs down the side
    may_be_unheaded: bool  # that side


class FileKind:
    """The defaults suit a table that is known by its `columns` alone."""

    noun: ClassVar[str]
    columns: ClassVar[Mapping[str, str]] = {}  # each key, with a pattern for its plain headings
    required: ClassVar[Collection[str]] = ()  # the keys that make a line a header
    labels: ClassVar[Collection[str]] = ()  # the keys that say which row a row is, as an age does
    across: ClassVar[Sequence[Axis]] = ()
    takes: ClassVar[Collection[str]] = READING_KEYS
    # Rows of people: they hold free text, none may be missed, and no message may quote one.
    is_personal: ClassVar[bool] = False

    def most_rows(self) -> int:
        raise NotImplementedError

    def pages(self, file: InputFile, options: ReadOptions) -> list[Page]:
        return file.pages

    def read_headings(self, headings: Sequence[FullHeading]) -> list[Heading]:
        """What each column is, by its heading alone."""
        return [
            Heading(next((key for key, pattern in self.columns.items() if re.fullmatch(pattern, plain(one.own))), ""))
            for one in headings
        ]

    def as_named(self, role: str, heading: FullHeading, found: Heading) -> Heading:
        """What a column is, when the spec's `columns` gives it that role."""
        return Heading(role)

    def displaces(self, named: Heading, found: Heading) -> bool:
        """Whether a column that the spec names takes the place of one that was found."""
        return named.key == found.key

    def is_header(self, keys: Collection[str], cells: Sequence[str], is_spaced: bool) -> bool:
        """Whether a line with those keys could be the header. Where spaces part the cells, any title has many."""
        return all(key in keys for key in self.required) and not self.is_record(cells)

    def is_figure(self, cell: str) -> bool:
        return numbers.is_figure(cell)

    def is_label(self, cell: str) -> bool:
        """Whether it is a value of one of the `labels`, and so no heading."""
        return is_age_or_year(cell)

    def is_record(self, cells: Sequence[str]) -> bool:
        return sum(map(self.is_figure, cells[:50])) > 1

    def has_records(self, rows: Sequence[Sequence[str]]) -> bool:
        """Whether a page with no header that is understood could still hold a table of this kind."""
        return sum(map(self.is_record, rows)) > 1
