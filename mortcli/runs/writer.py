"""Where a run's results go as they arrive: long tables and stored fits to disk, and only the rest to memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from mortcli.rows import Lines, Rows
from mortcli.runs import run_folder, stored_fits
from mortcli.runs.spool import TableSpool
from mortcli.tables.csv_text import lines_of
from mortcli.tables.registry import spec_of


class TableChunk(NamedTuple):
    rows: Rows
    lines: list[Lines]


@dataclass(frozen=True)
class OutputPolicy:
    """Which long tables a task returns as CSV and which as columns, and whether its fits are stored or kept."""

    written: frozenset[str]
    kept: frozenset[str]
    stores_fits: bool
    keeps_fits: bool

    def pack(self, rows: Rows) -> TableChunk:
        kept = [piece for piece in rows.pieces if piece[0] in self.kept or not spec_of(piece[0]).is_long]
        return TableChunk(
            replace(rows, pieces=kept), [lines_of(*piece) for piece in rows.pieces if piece[0] in self.written]
        )

    def run(self, task: Callable[[], Rows]) -> TableChunk:
        return self.pack(task())


class RunWriter:
    def __init__(self, folder: Path | None, policy: OutputPolicy) -> None:
        self.folder, self.policy = folder, policy
        self._place: Path | None = None
        self.tables: dict[str, TableSpool] = {}
        self.fits: stored_fits.Encoder | None = None
        self.infinite: dict[str, list[str]] = {}

    @contextmanager
    def _disk(self) -> Iterator[Path]:
        """A place on the folder's own disk. The system's temporary folder may be small, or in memory."""
        assert self.folder
        self._place = self._place or run_folder.nearest_existing(self.folder)
        try:
            yield self._place
        except OSError as error:
            raise run_folder.unwritable(self.folder, error) from error

    def take(self, chunk: TableChunk) -> Rows:
        if chunk.lines:
            with self._disk() as place:
                for lines in chunk.lines:
                    if lines.table not in self.tables:
                        self.tables[lines.table] = TableSpool(place, lines.table)
                    self.tables[lines.table].add_lines(lines)
                    self.infinite.setdefault(lines.table, []).extend(lines.infinite)
        return chunk.rows

    def store(self, record: stored_fits.Record) -> None:
        with self._disk() as place:
            self.fits = self.fits or stored_fits.Encoder(place)
            self.fits.add(record)

    def close(self) -> None:
        for spool in (*self.tables.values(), self.fits):
            if spool:
                spool.close()
