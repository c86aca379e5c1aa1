"""Tables as DataFrames, to and from CSV."""

import io
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mortcli.errors import InputError
from mortcli.tables.columns import KEYS, Table, in_order, is_whole
from mortcli.tables.csv_text import FORMULA, header, lines_of
from mortcli.tables.registry import TEXT_COLUMNS

# pandas reads floats exactly by default from 3.1, where it deprecates the option.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def arrange(name: str, table: pd.DataFrame) -> pd.DataFrame:
    table = table.reindex(columns=in_order(name, table.columns))
    for column in table.columns[table.dtypes == np.float64]:
        if is_whole(column, table[column].to_numpy()):
            table[column] = table[column].astype("Int64" if table[column].hasnans else int)
    return table


def as_frame(name: str, table: Table) -> pd.DataFrame:
    return arrange(name, pd.DataFrame(table))


def append(name: str, earlier: pd.DataFrame, later: pd.DataFrame | None) -> pd.DataFrame:
    return arrange(name, earlier if later is None else pd.concat([earlier, later], ignore_index=True))


def plain_columns(table: pd.DataFrame) -> Table:
    def plain(column: pd.Series) -> np.ndarray:
        if isinstance(column.dtype, np.dtype):
            return np.asarray(column)
        return np.asarray(column.to_numpy(float if column.dtype.kind in "if" else object, na_value=np.nan))

    return {str(name): plain(column) for name, column in table.items()}


def to_csv(table: pd.DataFrame) -> bytes:
    lines = lines_of("", plain_columns(table))
    return header(lines.columns) + lines.text


def from_csv(content: bytes, name: str) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            io.BytesIO(content),
            dtype=dict.fromkeys(TEXT_COLUMNS, str),
            keep_default_na=False,
            na_values=[""],
            **EXACT_FLOATS,
        )
        if list(table.columns[: len(KEYS)]) != KEYS:
            raise ValueError("its first columns are not the keys")
    except ValueError as error:
        raise InputError(
            f"{name} is damaged, or was saved by another program. Restore it, or run the command again."
        ) from error
    table["estimator"] = table["estimator"].fillna("")  # a table's rows have none
    for column in TEXT_COLUMNS.intersection(table.columns):
        guarded = [text for text in table[column].unique() if isinstance(text, str) and re.match("'" + FORMULA, text)]
        table[column] = table[column].replace({text: text[1:] for text in guarded}) if guarded else table[column]
    return table


def rows_of_fit(tables: Mapping[str, pd.DataFrame], keys: Sequence[str]) -> dict[str, pd.DataFrame]:
    """One fit's rows of each table that has any."""
    own = {}
    for name, table in tables.items():
        for column, key in zip(KEYS, keys, strict=True):
            table = table[table[column] == key]
        if len(table):
            own[name] = table.reset_index(drop=True)
    return own
