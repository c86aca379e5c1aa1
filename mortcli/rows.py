"""Pieces of tables as plain columns, light enough to be made in a worker."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.diagnostics import Diagnostic

Columns = dict[str, Any]  # arrays or lists of one length; a single value stands for the whole column


class Keys(NamedTuple):
    """The four columns that identify a fit, and lead every table."""

    population: str
    sex: str
    model: str
    estimator: str

    @property
    def for_all_sexes(self) -> "Keys":
        """The keys of the total over the sexes, for the same population and model."""
        return self._replace(sex="all")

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
    """Rows for any of the output tables, by the table's name, and the diagnostics that go with them."""

    pieces: list[tuple[str, Columns]] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    def add(self, table: str, columns: Columns) -> None:
        self.pieces.append((table, columns))

    def extend(self, other: "Rows") -> None:
        self.pieces += other.pieces
        self.diagnostics += other.diagnostics

    def labelled(self, keys: Keys) -> "Rows":
        """A copy with the fit's keys leading every row and warning. A note is stated once for the whole run."""
        pieces = [(table, keys._asdict() | columns) for table, columns in self.pieces]
        return Rows(pieces, [one.about(keys) if one.is_warning else one for one in self.diagnostics])


def by_cell(ages: Integers, years: Integers, **grids: Any) -> Columns:
    """Grids by (age, year) as long columns, a year at a time as in HMD's files."""
    columns = {name: np.nan if grid is None else np.asarray(grid).T.ravel() for name, grid in grids.items()}
    return {"age": np.tile(ages, len(years)), "year": np.repeat(years, len(ages))} | columns


def quantile_columns(levels: Sequence[float], values: Array, prefix: str = "") -> Columns:
    """`values` has the levels along its last axis. 0.995 is named p99.5."""
    return {f"{prefix}p{100 * level:.10g}": values[..., at] for at, level in enumerate(levels)}


def stacked(records: Sequence[Columns]) -> Columns:
    """Join single rows that have the same columns into one piece of a table."""
    return {name: np.array([record[name] for record in records]) for name in records[0]}
