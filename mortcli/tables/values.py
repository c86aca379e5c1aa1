"""The tables of life expectancies, annuities and other contracts on one life, and their life tables."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict

import numpy as np

from mortcli.actuarial.contracts.contract import LifeContract
from mortcli.actuarial.contracts.life_annuity import TERM_COLUMNS
from mortcli.choices import FractionalAgeAssumption
from mortcli.rows import Columns, Rows, quantile_columns
from mortcli.valuation.life_tables import DatedLifeTable
from mortcli.valuation.result import Distribution, Valuation


def value_columns(value: float, distribution: Distribution, levels: Sequence[float]) -> Columns:
    mean, sd, quantiles = distribution
    return {"value": value, "mean": mean, "sd": sd} | quantile_columns(levels, quantiles)


def value_row(
    contract: LifeContract,
    value: float,
    distribution: Distribution,
    levels: Sequence[float],
    fractional_age: FractionalAgeAssumption,
) -> Columns:
    lifetime = {"to_age": np.nan if contract.to_age is None else contract.to_age, "fractional_age": fractional_age}
    return contract.identity() | value_columns(value, distribution, levels) | lifetime | contract.terms()


def no_annuities(levels: Sequence[float]) -> Columns:
    """Empty columns, so that annuities.csv has its whole header even when it has no rows."""
    names = (*quantile_columns(levels, np.empty(len(levels))), "to_age", "fractional_age", *TERM_COLUMNS)
    columns = {name: np.empty(0) for name in ("annuity", "age", "year", "value", "mean", "sd", *names)}
    return columns | {"year": np.empty(0, int), "fractional_age": np.empty(0, object)}


def describe_histogram(table: str, identity: Columns, valuation: Valuation) -> Rows:
    histogram = valuation.histogram() if table else None
    return Rows([(table, identity | histogram._asdict())] if histogram else [])


def describe_life_tables(tables: Iterable[DatedLifeTable]) -> Rows:
    rows = Rows()
    for kind, year, ages, widths, table in tables:
        place = {"kind": kind, "from_age": ages[0], "year": year, "age": ages, "width": widths}
        rows.add("life_tables", place | asdict(table))
    return rows
