"""What the user says about how to read a table. Whatever it leaves out comes from the table itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date as Date
from typing import Any, NamedTuple

from mortcli.choices import Compounding, ScaleSign
from mortcli.readers.tabular.vocabulary import RATES


@dataclass(frozen=True)
class ReadOptions:
    role: str = "table"  # for mortality data, the key of `data` that names the file
    sheet: str | None = None
    header_row: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    sex_codes: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sum_over: Sequence[str] = ()
    per: float | None = None
    decimal: str | None = None
    holds: str | None = None
    sign: ScaleSign | None = None
    date: Date | None = None
    compounding: Compounding | None = None
    # For advice: the dotted key that names the file, and what the spec has there. A file found in a folder has neither.
    key: str = field(default="", repr=False, compare=False)
    written: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @property
    def named_columns(self) -> dict[str, str]:
        """The spec key that names each."""
        named = {"columns": self.columns.values(), "where": self.where, "sum_over": self.sum_over}
        return {heading: key for key, headings in named.items() for heading in headings}

    def is_for_rates(self, quantity: str) -> bool:
        return quantity in RATES or (not quantity and self.role in ("rates", "table"))


class Source(NamedTuple):
    path: str
    options: ReadOptions
