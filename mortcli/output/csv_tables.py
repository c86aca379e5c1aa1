"""Long tables: their column order, and CSV that reads back exactly and is safe in a spreadsheet."""

import io
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mortcli.errors import InputError
from mortcli.rows import Keys

KEYS = list(Keys._fields)

# The columns that come first, after the keys. Any others follow in the order in which they were made.
_LEADING = {
    "statistics": "status cohort iterations n_obs n_params l2 loglik deviance aic bic mape cohort_trend_share message "
    "likelihood bic_group bic_rank",
    "parameters": "parameter index value",
    "fitted": "age year deaths exposure weight observed m q residual filled",
    "forecast": "age year m q",
    "diagnostics": "statistic index value",
    "life_expectancy": "kind age year value mean sd",
    "annuities": "annuity age year value mean sd",
    "scheme": "members value mean sd",
    "backtest": "strategy origin horizon status mape cumulative_mape rmse bias coverage",
    "backtest_summary": "strategy rank origins failed mape naive_mape worst_mape rmse bias coverage",
    "updates": "strategy last_year n_params loglik bic mape",
    "movement": "last_year kind annuity age year before after change cause",
    "distributions": "series law selected loglik aic bic ks ad cvm",
}
_WHOLE = {
    "age",
    "iterations",
    "n_obs",
    "n_params",
    "index",
    "to_age",
    "bic_group",
    "bic_rank",
    "cells",
    "first_year",
    "lookback",
    "joint_n_params",
}
_TEXT = {*KEYS, "id", "annuity", "member", "message", "series", "parameter"}
# Spreadsheets take a cell that starts with one of these as a formula. An apostrophe keeps it text.
_FORMULA = r"'*[=+\-@\t\r]"
# pandas reads floats exactly by default from 3.1, where it deprecates the option.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def assemble(pieces: Iterable[tuple[str, Mapping[str, Any]]], always: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Join pieces by table name. The tables in `always` exist even when they have no rows."""
    grouped: dict[str, list[Mapping[str, Any]]] = defaultdict(list, {name: [] for name in always})
    for name, columns in pieces:
        grouped[name].append(columns)
    return {name: arrange(name, _concatenate(parts)) for name, parts in grouped.items()}


def _concatenate(parts: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    lengths = [
        next((len(column) for column in part.values() if isinstance(column, np.ndarray | list)), 1) for part in parts
    ]

    def spread(column: Any, length: int) -> np.ndarray:
        if isinstance(column, str):
            return np.full(length, column, dtype=object)
        values = np.asarray(np.nan if column is None else column)
        values = values.astype(object) if values.dtype.kind == "U" else values
        return values if values.ndim else np.full(length, values)

    names = dict.fromkeys(name for part in parts for name in part)
    return pd.DataFrame(
        {
            name: np.concatenate([spread(part.get(name), length) for part, length in zip(parts, lengths, strict=True)])
            for name in names
        }
    )


def arrange(name: str, table: pd.DataFrame) -> pd.DataFrame:
    leading = KEYS + _LEADING.get(name, "").split()
    others = [column for column in table.columns if column not in leading]
    if name in ("q_table", "improvement_scale"):  # populations can start their forecasts in different years
        others.sort(key=lambda column: (column != "age", column))
    table = table.reindex(columns=leading + others)
    for column in _WHOLE.intersection(table.columns):
        if table[column].dtype.kind == "f" and (table[column].dropna() % 1 == 0).all():
            table[column] = table[column].astype("Int64" if table[column].hasnans else int)
    return table


def append(name: str, earlier: pd.DataFrame, later: pd.DataFrame | None) -> pd.DataFrame:
    return arrange(name, earlier if later is None else pd.concat([earlier, later], ignore_index=True))


def to_csv(table: pd.DataFrame) -> bytes:
    guarded = {}
    for column in _TEXT.intersection(table.columns):
        risky = [text for text in table[column].unique() if isinstance(text, str) and re.match(_FORMULA, text)]
        if risky:
            guarded[column] = table[column].replace({text: f"'{text}" for text in risky})
    if "agrees" in table:
        guarded["agrees"] = table["agrees"].map({True: "true", False: "false"})
    return table.assign(**guarded).to_csv(index=False, lineterminator="\n").encode("utf-8", "replace")


def from_csv(content: bytes, name: str) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            io.BytesIO(content),
            dtype=dict.fromkeys(_TEXT, str),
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
    for column in _TEXT.intersection(table.columns):
        guarded = [text for text in table[column].unique() if isinstance(text, str) and re.match("'" + _FORMULA, text)]
        table[column] = table[column].replace({text: text[1:] for text in guarded}) if guarded else table[column]
    return table


def failure_lines(table: pd.DataFrame) -> list[str]:
    """One line for each fit in a statistics or backtest table that failed or did not converge."""
    lines = []
    for row in table[table["status"] != "converged"].to_dict("records"):
        origin = f", origin {row['origin']}" if "origin" in row else ""
        lines.append(f"{' '.join(row[key] for key in KEYS)}{origin}: {row['status']}. {row['message']}")
    return list(dict.fromkeys(lines))


def rows_of_fit(tables: Mapping[str, pd.DataFrame], keys: Sequence[str]) -> dict[str, pd.DataFrame]:
    """The tables that have rows for it, cut to those."""
    own = {}
    for name, table in tables.items():
        for column, key in zip(KEYS, keys, strict=True):
            table = table[table[column] == key]
        if len(table):
            own[name] = table.reset_index(drop=True)
    return own
