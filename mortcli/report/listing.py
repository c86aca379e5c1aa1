"""A small table of text, for the terminal or the report."""

from typing import NamedTuple


class Listing(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    text_columns: int  # the first so many are aligned left
    table: str = ""  # that it shows
