"""How a table was read. `check` prints it, and run.json keeps it."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from mortcli.wording import quoted

T = TypeVar("T")
_QUANTITIES = {
    "m": "central rates (m)",
    "q": "probabilities of death (q)",
    "counts": "counts on 1 January",
    "survivors": "survivors (l)",
}


@dataclass(frozen=True)
class Layout:
    shape: str  # long, or years, ages or terms across
    header_row: int | None
    columns: dict[str, str]  # full headings, by what they were taken for
    ignored: list[str]
    fixed: dict[str, str] = field(default_factory=dict)  # ignored columns that hold one value throughout
    summed: dict[str, list[str]] = field(default_factory=dict)  # each column, with its parts
    left_out: dict[str, int] = field(default_factory=dict)  # rows, by reason
    per: dict[str, float] = field(default_factory=dict)  # what the numbers were divided by
    sheet: str | None = None
    sexes: list[str] | None = None  # None for a kind of file that is for no sex
    holds: list[str] = field(default_factory=list)
    numbers: dict[str, int] = field(default_factory=dict)  # of the columns, from 1
    remarks: list[str] = field(default_factory=list)  # any other unit or rule that was applied

    def __str__(self) -> str:
        parts = [
            self.sheet and f"sheet {quoted(self.sheet)}",
            self.shape + (f", header in row {self.header_row}" if self.header_row else ""),
            ", ".join(f"{role} from {quoted(heading, 100)}" for role, heading in self.columns.items()),
            self.holds and "holds " + " and ".join(_QUANTITIES.get(one, one) for one in self.holds),
            *(f"{name} divided by {per:g}" for name, per in self.per.items()),
            *self.remarks,
            self.sexes is not None and (", ".join(self.sexes) or "names no sex"),
            self.summed and "summed over " + ", ".join(map(quoted, self.summed)),
            self.ignored and "ignored: " + ", ".join(map(self._with_value, self.ignored)),
            self.left_out and "rows left out: " + ", ".join(f"{count} {why}" for why, count in self.left_out.items()),
        ]
        return "; ".join(str(part) for part in parts if part)

    def _with_value(self, heading: str) -> str:
        return quoted(heading) + (f" (all {quoted(self.fixed[heading])})" if self.fixed.get(heading) else "")


@dataclass(frozen=True)
class Reading(Generic[T]):
    """What a file holds, with the account of each sheet that was read, and any doubts."""

    value: T
    layouts: list[Layout]
    warnings: list[str]
