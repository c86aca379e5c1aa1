"""A table as plain columns: joining its pieces, and putting its columns in order."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mortcli.rows import Keys

KEYS = list(Keys._fields)
Table = dict[str, np.ndarray]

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
    "deferral",
    "term",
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


def in_order(name: str, columns: Iterable[str]) -> list[str]:
    leading = KEYS + _LEADING.get(name, "").split()
    others = [column for column in dict.fromkeys(columns) if column not in leading]
    if name in ("q_table", "improvement_scale"):  # populations can start their forecasts in different years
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
        name in _WHOLE
        and column.dtype.kind == "f"
        and bool((np.isnan(column) | (np.abs(column) < 1e15) & (column == np.round(column))).all())
    )
