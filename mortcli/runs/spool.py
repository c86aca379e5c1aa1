"""Files that are built a piece at a time on disk, in nameless files that go when the process does."""

import csv
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path

from mortcli.rows import Lines
from mortcli.tables.columns import in_order
from mortcli.tables.csv_text import header

_READ = 1 << 22  # bytes at a time


class Spool:
    """Bytes gathered in a temporary file in `folder`, or in memory if there is no folder."""

    def __init__(self, folder: Path | None) -> None:
        self._file = io.BytesIO() if folder is None else tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self.size = 0

    def add(self, content: bytes) -> None:
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]
        self.size += len(content)

    def read(self, first: int = 0, end: int | None = None, most: int = _READ) -> Iterator[bytes]:
        end = self.size if end is None else end
        for start in range(first, end, most):
            self._file.seek(start)
            yield self._file.read(min(most, end - start))

    def close(self) -> None:
        self._file.close()


class TableSpool(Spool):
    """A table's CSV lines. Its pieces may have different columns, so the header is known only at the end."""

    def __init__(self, folder: Path | None, name: str) -> None:
        super().__init__(folder)
        self.name = name
        self._runs: list[tuple[tuple[str, ...], int, int]] = []  # of pieces with the same columns

    def add_lines(self, lines: Lines) -> None:
        start = self.size
        if self._runs and self._runs[-1][0] == lines.columns and start - self._runs[-1][1] < _READ:
            start = self._runs.pop()[1]
        self.add(lines.text)
        self._runs.append((lines.columns, start, self.size))

    def content(self) -> Iterator[bytes]:
        every = in_order(self.name, (name for columns, *_ in self._runs for name in columns))
        yield header(every)
        for columns, first, end in self._runs:
            text = b"".join(self.read(first, end, max(end - first, 1)))
            yield text if list(columns) == every else _widened(text, columns, every)


def _widened(text: bytes, columns: tuple[str, ...], every: list[str]) -> bytes:
    if list(columns) == every[: len(columns)] and b'"' not in text:
        return text.replace(b"\n", b"," * (len(every) - len(columns)) + b"\n")
    output = io.StringIO()
    places = [columns.index(name) if name in columns else -1 for name in every]
    rows = ([*row, ""] for row in csv.reader(io.StringIO(text.decode(), newline="")))
    csv.writer(output, lineterminator="\n").writerows([row[at] for at in places] for row in rows)
    return output.getvalue().encode()
