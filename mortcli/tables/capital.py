"""value_at_risk.csv."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.contracts.single_life import Life
from mortcli.diagnostics import Diagnostic
from mortcli.rows import Columns, Rows
from mortcli.valuation.capital import Capital


class Valued(NamedTuple):
    name: str
    age: float
    year: int

    @classmethod
    def lives(cls, lives: Sequence[Life]) -> list["Valued"]:
        return [cls(life.name, life.age, life.year) for life in lives]


def describe_capital(annuities: Sequence[Valued], capital: Capital, level: float, widening: float) -> Rows:
    rows, failures = Rows(), capital.failures
    if failures:
        rows.diagnostics.append(
            Diagnostic.warning(
                "refits-failed",
                f"{len(failures)} value-at-risk refits failed and are left out. The first: {failures[0]}",
            )
        )
    rows.diagnostics += [
        Diagnostic.warning(
            "worthless-annuity",
            f"{life.name} at {life.age} is worth 0, since nobody lives to be paid, so its capital in percent is empty. "
            "Shorten its deferral.",
        )
        for life, value in zip(annuities, capital.central, strict=True)
        if value == 0 and np.isfinite(life.age)
    ]
    if widening >= 1.2:
        rows.diagnostics.append(
            Diagnostic.note(
                "capital-after-gap",
                "One-year capital is for one year's change in mortality. The data end in a gap or a shock, so the next "
                "ordinary year will also settle those years, and may move values further: after three, about twice "
                "as far.",
            )
        )
    if (shift := capital.off_centre / np.where(capital.central > 0, capital.central, 1)).any():
        rows.diagnostics.append(
            Diagnostic.warning(
                "capital-off-centre",
                f"Next year's refit moves a value by {100 * shift[np.abs(shift).argmax()]:+.2g}% on average, "
                "whatever the year brings, and one-year capital includes that. Compare with another model.",
            )
        )
    base = np.where(capital.central > 0, capital.central, np.nan)
    columns: Columns = {
        "annuity": [life.name for life in annuities],
        "age": [life.age for life in annuities],
        "year": [life.year for life in annuities],
        "level": level,
        "value": capital.central,
        "stressed": capital.stressed,
        "capital": 100 * (capital.stressed / base - 1),
        "capital_se": 100 * capital.error / base,
        "run_off": capital.run_off,
        "run_off_capital": 100 * (capital.run_off / base - 1),
        "shocked": capital.shocked,
        "shock_capital": 100 * (capital.shocked / base - 1),
        "scenarios": capital.scenarios + len(failures),
        "failed": len(failures),
    }
    rows.add("value_at_risk", columns)
    return rows
