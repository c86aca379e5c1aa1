"""One page of a file, as delimited text."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any


@dataclass(frozen=True)
class Page:
    """A text file's one page has no name. A sheet's line numbers are its row numbers."""

    name: str
    load: Callable[[], str]  # a sheet is parsed only if it is wanted
    description: str = ""  # to tell it from others, where its name is a mere number
    is_sheet: bool = False
    is_hidden: bool = False
    counts_from_1904: bool = False
    may_be_stale: bool = False  # it has formulas, and its workbook asks to be calculated again
    last_merged_row: int = 0  # the top row of the lowest cells that are merged down rows
    # Of a table that was taken from a file in another format:
    remark: str = ""
    sex: str = ""
    is_ultimate: bool = False

    @classmethod
    def of_text(cls, text: str, name: str = "", **more: Any) -> "Page":
        return cls(name, lambda: text, **more)

    @cached_property
    def text(self) -> str:
        return self.load()
