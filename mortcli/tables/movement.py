"""movement.csv, and the values that an earlier run published."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mortcli.actuarial.contracts.contract import Contract
from mortcli.rows import Keys, Rows
from mortcli.valuation.movement import Movement

if TYPE_CHECKING:
    import pandas as pd


def describe_movement(movement: Movement) -> Rows:
    """One step's rows of movement.csv. A contract that had no value before has no row."""
    labels, known = movement.labels, np.isfinite(movement.before)
    columns = {
        # Released scripts find a scheme's row by the kind annuity and the name scheme.
        "kind": ["annuity" if label.kind == "scheme" else label.kind for label in labels],
        "annuity": [label.name for label in labels],
        "age": [np.nan if label.age is None else label.age for label in labels],
        "year": [label.year for label in labels],
        "before": movement.before,
        "after": movement.after,
        "change": movement.change,
    }
    kept = {name: np.asarray(column)[known] for name, column in columns.items()}
    row = {"last_year": movement.last_year, **kept, "cause": movement.cause}
    return Rows([("movement", row)] if known.any() else [])


class PublishedValues:
    """Finds a contract's central value in a stored run's tables."""

    def __init__(self, read: Callable[[list[str]], Mapping[str, pd.DataFrame]]) -> None:
        """`read` gives those of the named tables that the run has."""
        self._read = read
        self._values: dict[str, dict[tuple[Any, ...], float]] = {}

    def of(self, keys: Keys, contract: Contract) -> float:
        """The contract's published value, or NaN if it has none."""
        wanted, name = keys._asdict() | contract.identity(), contract.table
        if name not in self._values:
            rows = [row for table in self._read([name]).values() for row in table.to_dict("records")]
            self._values[name] = {tuple(row[column] for column in wanted): row["value"] for row in rows}
        return self._values[name].get(tuple(wanted.values()), np.nan)
