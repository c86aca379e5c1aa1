"""movement.csv: each value before and after a year's data, or a change of settings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mortcli.actuarial.contracts.single_life import Life
from mortcli.arrays import Array
from mortcli.rows import Keys, Rows

if TYPE_CHECKING:
    import pandas as pd


def describe_movement(lives: Sequence[Life], before: Array, after: Array, last_year: int, cause: str) -> Rows:
    """A life without a value before has no row."""
    rows, known = Rows(), np.isfinite(before)
    with np.errstate(all="ignore"):
        change = np.where(before > 0, 100 * (after / before - 1), np.nan)
    columns = {
        "kind": [life.kind for life in lives],
        "annuity": [life.name for life in lives],
        "age": [life.age for life in lives],
        "year": [life.year for life in lives],
        "before": before,
        "after": after,
        "change": change,
    }
    if known.any():
        kept = {name: np.asarray(column)[known] for name, column in columns.items()}
        rows.add("movement", {"last_year": last_year, **kept, "cause": cause})
    return rows


def describe_scheme_movement(year: int, before: float, after: float, last_year: int, cause: str) -> Rows:
    """Named as in value_at_risk.csv: an annuity called scheme, with no age."""
    rows, change = Rows(), 100 * (after / before - 1) if before > 0 else np.nan
    columns = {"last_year": last_year, "kind": "annuity", "annuity": "scheme", "age": np.nan, "year": year}
    rows.add("movement", columns | {"before": [before], "after": after, "change": change, "cause": cause})
    return rows


class PublishedValues:
    """Those of a stored run's life_expectancy, annuities and scheme tables."""

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        schemes = tables["scheme"].to_dict("records") if "scheme" in tables else []
        self.schemes = {Keys(*(row[key] for key in Keys._fields)): row["value"] for row in schemes}
        self._values = {
            (
                *(row[key] for key in Keys._fields),
                row.get("kind", "annuity"),
                row.get("annuity", ""),
                row["age"],
                row["year"],
            ): row["value"]
            for name, table in tables.items()
            if name != "scheme"
            for row in table.to_dict("records")
        }

    def of(self, keys: Keys, lives: Sequence[Life]) -> Array:
        return np.array(
            [self._values.get((*keys, life.kind, life.name, life.age, life.year), np.nan) for life in lives]
        )
