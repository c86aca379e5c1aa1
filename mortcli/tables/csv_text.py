"""Columns to CSV whose numbers read back exactly, and whose text is safe in a spreadsheet."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import orjson

from mortcli.rows import Lines
from mortcli.tables.columns import in_order, is_whole, length_of
from mortcli.tables.registry import TEXT_COLUMNS

# Spreadsheets take a cell that starts with one of these as a formula. An apostrophe keeps it text.
FORMULA = r"'*[=+\-@\t\r]"
_ROWS = 20_000  # at a time


def header(columns: Sequence[str]) -> bytes:
    return b",".join(_cell(name, "") for name in columns) + b"\n"


def lines_of(table: str, piece: Mapping[str, Any]) -> Lines:
    names, length = in_order(table, piece), length_of(piece)
    columns = {name: _typed(name, piece.get(name)) for name in names}
    text = b"".join(_rows(columns, slice(first, min(first + _ROWS, length))) for first in range(0, length, _ROWS))
    infinite = [name for name, one in columns.items() if _is_floats(one) and np.isinf(one).any()]
    return Lines(table, tuple(names), text, tuple(infinite))


def _is_floats(column: np.ndarray) -> bool:
    return column.dtype.kind == "f"


def _typed(name: str, column: Any) -> np.ndarray:
    values = np.asarray(np.nan if column is None else column, dtype=object if isinstance(column, str) else None)
    if is_whole(name, values):
        missing = np.isnan(values)
        whole = np.where(missing, 0, values).astype(int)
        return np.where(missing, np.array(None), whole) if missing.any() else whole
    return values


def _rows(columns: Mapping[str, np.ndarray], rows: slice) -> bytes:
    """Those rows as CSV.

    Neighbouring columns of one kind are written together, which spares making a string for each number.
    """
    count, runs = rows.stop - rows.start, list[list[bytes]]()
    for kind, names in groupby(columns, lambda name: columns[name].dtype.kind if columns[name].ndim else "constant"):
        if kind == "constant":
            runs.append([b",".join(_cell(columns[name].item(), name) for name in names)] * count)
        elif kind in "fi":
            runs.append(_numbers(np.column_stack([columns[name][rows] for name in names])))
        else:
            runs += [_cells(columns[name][rows].tolist(), name) for name in names]
    parts = ([b","] * (2 * len(runs) - 1) + [b"\n"]) * count
    for at, run in enumerate(runs):
        parts[2 * at :: 2 * len(runs)] = run
    return b"".join(parts)


def _numbers(grid: np.ndarray) -> list[bytes]:
    grid = grid.astype(float if _is_floats(grid) else np.int64, copy=False)
    text = orjson.dumps(grid, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
    if not _is_floats(grid):
        return text.split(b"],[")
    rows = (text.replace(b"null", b"") if np.isnan(grid).any() else text).split(b"],[")
    sizes = np.abs(grid)
    # orjson has Python's digits, but not its exponents or its infinity.
    for at in np.flatnonzero(((sizes < 1e-4) & (sizes > 0) | (sizes >= 1e16)).any(axis=1)).tolist():
        rows[at] = ",".join(map(repr, grid[at].tolist())).replace("nan", "").encode()
    return rows


def _cells(values: list[Any], name: str) -> list[bytes]:
    texts = {value: _cell(value, name) for value in set(values)}
    return list(map(texts.__getitem__, values))


def _cell(value: Any, name: str) -> bytes:
    if value is None or value != value:
        return b""
    if not isinstance(value, str):
        return (str(value).lower() if name == "agrees" else str(value)).encode()
    text = f"'{value}" if name in TEXT_COLUMNS and re.match(FORMULA, value) else value
    if re.search('[,"\r\n]', text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode("utf-8", "replace")
