"""What separates the cells of a text table."""

import csv
import re
import statistics
from collections import defaultdict
from collections.abc import Sequence

from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.labels import is_readable, read_age

SPACES = " "
_SAMPLE = 200  # of so many lines, a third are enough
_RANGE = re.compile(r"\d+\s*([-\u2013]\s*\d*|\+)")


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES and " %" in line:
        line = re.sub(r"(?<=\d) +%", "%", line)
    if '"' not in line:
        return line.split() if separator == SPACES else line.split(separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def sniff(lines: Sequence[str]) -> str:
    """The separator under which most lines fall into numbers."""
    sample = _rows_of_data([line[:2000] for line in lines])[-12:] or lines[:12]

    def tidiness(separator: str) -> float:
        rows = [split(line, separator)[:12] for line in sample]
        return sum(statistics.fmean(map(_is_whole, row)) for row in rows if len(row) > 1)

    best = max((";", "\t", ",", "|", SPACES), key=tidiness)
    # Spaces split at tabs too, and can win only by breaking up a cell such as "rate 2024".
    tabs = max(statistics.multimode(line.count("\t") for line in sample))
    cells = [cell for line in sample for cell in line.split("\t")[:12]]
    alike = [line.count("\t") == tabs for line in sample]
    tabbed = tabs and (sum(alike) > 2 * len(sample) / 3 or (tabs > 3 and sum(alike) > 1))
    crowded = tabbed and any(re.search(r"\d +[\d.]", cell) and not _is_whole(cell) for cell in cells)
    return "\t" if best == SPACES and tabbed and not crowded else best


def _rows_of_data(lines: Sequence[str]) -> list[str]:
    """Titles and notes have digits too, but fewer, and lack the table's tabs, semicolons or bars."""
    alike: dict[tuple[bool, ...], list[tuple[str, float]]] = defaultdict(list)
    for line in lines if len(lines) < _SAMPLE else lines[::3]:
        if digits := sum(map(line.count, "0123456789")):
            alike[tuple(mark in line for mark in "\t;|")].append((line, digits / len(line.replace(" ", ""))))
    table = max(alike.values(), key=lambda group: sum(share**2 for _, share in group), default=[])
    least = max((share for _, share in table), default=0) / 3
    return [line for line, share in table if share >= least]


def _is_whole(cell: str) -> bool:
    cell = cell.strip()
    if not re.search(r"\d", cell) or numbers.is_numeric(cell):
        return True
    return bool(_RANGE.fullmatch(cell)) or numbers.is_figure(cell) or is_readable(read_age, cell)
