"""Central values of the same lives under one fit and the next."""

from dataclasses import replace

from mortcli.actuarial.portfolio import Portfolio
from mortcli.arrays import Array
from mortcli.studies.outcome import Outcome
from mortcli.studies.projection import Projection


def central_values(outcome: Outcome, portfolio: Portfolio) -> Array:
    return Projection(outcome, portfolio).values


def before_and_after(earlier: Outcome, its_own: Portfolio, later: Outcome, portfolio: Portfolio) -> tuple[Array, Array]:
    """Of the later portfolio's lives. The earlier fit keeps its own closure."""
    return central_values(earlier, replace(its_own, lives=portfolio.lives)), central_values(later, portfolio)
