"""Withholding simulated figures of absurd size.

A wild path can take the last age's rate almost to zero, and a life that gets there then lasts for millions of years.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortcli import limits
from mortcli.diagnostics import Diagnostic
from mortcli.valuation.capital import Capital
from mortcli.valuation.result import Distribution, Valuation

_LEAST_YEARS = 30  # that even the oldest life is allowed
_MOST_TIMES = 10  # the central value, for money, which escalation can take beyond any number of years


def ceiling(valuation: Valuation) -> float:
    """The largest simulated figure that is published."""
    label = valuation.label
    years = 0 if label.age is None else max(limits.OLDEST_AGE - label.age, _LEAST_YEARS)
    return years if label.kind in ("period", "cohort") else max(years, _MOST_TIMES * valuation.value)


def published_distribution(valuation: Valuation, levels: Sequence[float]) -> tuple[Distribution, bool]:
    """The distribution with NaN for each figure withheld, and whether any was.

    The mean and the standard deviation go whenever anything does, since the same paths swamp them.
    """
    mean, sd, quantiles = distribution = valuation.distribution(levels)
    beyond = np.abs([mean, sd, *quantiles]) > ceiling(valuation)
    if not beyond.any():
        return distribution, False
    return Distribution(np.nan, np.nan, np.where(beyond[2:], np.nan, quantiles)), True


def published_capital(capital: Capital) -> Capital:
    """The capital with NaN for each figure withheld, or the same object if none is."""
    most = ceiling(capital.valuation)
    if capital.stressed > most or capital.error > most:
        capital = replace(capital, stressed=np.nan, error=np.nan)
    return replace(capital, run_off=np.nan) if capital.run_off > most else capital


def withheld_warning(table: str) -> Diagnostic:
    return Diagnostic.warning(
        "implausible-interval",
        f"Some simulated figures in {table}.csv are absurdly large, so they are withheld and their cells are empty. "
        "The model's uncertainty grows too fast for a valuation; compare with another model.",
    )
