"""Pieces of tables as plain columns, light enough to be made in a worker."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mortcli.arrays import Array, Integers

Columns = dict[str, Any]  # arrays or lists of one length; a single value stands for the whole column


class Keys(NamedTuple):
    population: str
    sex: str
    model: str
    estimator: str

    def __str__(self) -> str:
        return " ".join(self)


class Lines(NamedTuple):
    """A piece of a table as CSV, without its header."""

    table: str
    columns: tuple[str, ...]
    text: bytes
    infinite: tuple[str, ...]  # the columns that have such a value


@dataclass
class Rows:
    pieces: list[tuple[str, Columns]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # assumptions to state once for the whole run

    def add(self, table: str, columns: Columns) -> None:
        self.pieces.append((table, columns))

    def extend(self, other: "Rows") -> None:
        self.pieces += other.pieces
        self.warnings += other.warnings
        self.notes += other.notes

    def labelled(self, keys: Keys) -> "Rows":
        """With the fit's keys leading every row and warning."""
        pieces = [(table, keys._asdict() | columns) for table, columns in self.pieces]
        return Rows(pieces, [f"{keys}: {warning}" for warning in self.warnings], list(self.notes))


def by_cell(ages: Integers, years: Integers, **grids: Any) -> Columns:
    """Grids by (age, year) as long columns, a year at a time as in HMD's files."""
    columns = {name: np.nan if grid is None else np.asarray(grid).T.ravel() for name, grid in grids.items()}
    return {"age": np.tile(ages, len(years)), "year": np.repeat(years, len(ages))} | columns


def quantile_columns(levels: Sequence[float], values: Array, prefix: str = "") -> Columns:
    """`values` has the levels along its last axis. 0.995 is named p99.5."""
    return {f"{prefix}p{100 * level:.10g}": values[..., at] for at, level in enumerate(levels)}
