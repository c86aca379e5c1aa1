"""A table as plain columns: joining its pieces, and putting its columns in order."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mortcli.rows import Keys
from mortcli.tables.registry import WHOLE_COLUMNS, spec_of

KEYS = list(Keys._fields)
Table = dict[str, np.ndarray]


def in_order(name: str, columns: Iterable[str]) -> list[str]:
    leading = KEYS + spec_of(name).leading.split()
    others = [column for column in dict.fromkeys(columns) if column not in leading]
    if spec_of(name).has_year_columns:  # populations can start their forecasts in different years
        others.sort(key=lambda column: (column != "age", column))
    return leading + others


def length_of(piece: Mapping[str, Any]) -> int:
    return next((len(column) for column in piece.values() if isinstance(column, np.ndarray | list)), 1)


def joined(name: str, pieces: Sequence[Mapping[str, Any]]) -> Table:
    def spread(column: Any, length: int) -> np.ndarray:
        if isinstance(column, str):
            return np.array([column], dtype=object).repeat(length)
        values = np.asarray(np.nan if column is None else column)
        values = values.astype(object) if values.dtype.kind == "U" else values
        return values if values.ndim else np.full(length, values)

    lengths = [length_of(piece) for piece in pieces]
    return {
        column: np.concatenate(
            [spread(piece.get(column), length) for piece, length in zip(pieces, lengths, strict=True)] or [np.empty(0)]
        )
        for column in in_order(name, (column for piece in pieces for column in piece))
    }


def is_whole(name: str, column: np.ndarray) -> bool:
    """Whether a column of floats is written without decimals."""
    return (
        name in WHOLE_COLUMNS
        and column.dtype.kind == "f"
        and bool((np.isnan(column) | (np.abs(column) < 1e15) & (column == np.round(column))).all())
    )
