"""The rows of value_at_risk.csv."""

from collections.abc import Sequence

import numpy as np

from mortcli.rows import Columns, Rows, stacked
from mortcli.valuation.capital import Capital


def describe_capital(capitals: Sequence[Capital]) -> Rows:
    return Rows([("value_at_risk", stacked([_row(capital) for capital in capitals]))])


def _row(capital: Capital) -> Columns:
    valuation, label = capital.valuation, capital.valuation.label
    return {
        "annuity": label.name,
        "age": np.nan if label.age is None else label.age,
        "year": label.year,
        "level": capital.level,
        "value": valuation.value,
        "stressed": capital.stressed,
        "capital": valuation.percent_above(capital.stressed),
        "capital_se": capital.error_in_percent,
        "run_off": capital.run_off,
        "run_off_capital": valuation.percent_above(capital.run_off),
        "shocked": capital.shocked,
        "shock_capital": valuation.percent_above(capital.shocked),
        "scenarios": capital.scenarios,
        "failed": capital.failed,
    }
