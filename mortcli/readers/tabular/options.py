"""What the user says about how to read a table. Whatever it leaves out comes from the table itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mortcli.readers.tabular.vocabulary import RATES
from mortcli.wording import quoted


@dataclass(frozen=True)
class ReadOptions:
    role: str = "table"  # the spec key that names the file
    sheet: str | None = None
    header_row: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    sex_codes: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sum_over: Sequence[str] = ()
    per: float | None = None
    decimal: str | None = None
    holds: str | None = None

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


def spec_lines(*lines: str) -> str:
    """For the end of a message, ready to paste."""
    return "".join(f"\n  {line}" for line in lines)


def found_headings(header: Sequence[str], most: int = 12) -> str:
    shown = [quoted(cell.strip(), 30) for cell in header if cell.strip()]
    more = ", ..." if len(shown) > most else ""
    return f"The headings are {', '.join(shown[:most])}{more}."
