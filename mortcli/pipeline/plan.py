"""What a command hands over to be run, once everything is checked, and what its work gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.result import FitResult
from mortcli.rows import Keys
from mortcli.runs.manifest import InputRecord
from mortcli.runs.writer import RunWriter
from mortcli.spec.entries import Entry
from mortcli.spec.loading import Loaded
from mortcli.tables.table_set import TableSet


@dataclass(frozen=True)
class RunResults:
    tables: TableSet
    diagnostics: list[Diagnostic]
    fit_results: Sequence[FitResult] = ()  # the fits, where they are kept in memory
    unchanged: str = ""  # why there is nothing to write
    new_movements: int = 0  # the last rows of that table
    fit_seconds: Sequence[tuple[Keys, float]] = ()
    surfaces: Sequence[Surface] = ()  # as fitted, where that is not as read


@dataclass(frozen=True)
class Plan:
    """A checked request, and the work that remains."""

    loaded: Loaded
    entries: Sequence[Entry]
    surfaces: Sequence[Surface]
    inputs: list[InputRecord]
    diagnostics: list[Diagnostic]
    work: Callable[[RunWriter], RunResults]
    outline: list[str] = field(default_factory=list)  # what would run, for `check`
    values: bool = False  # whether it is a valuation
