"""Central values of the same lives under one fit and the next."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from mortcli.actuarial.contracts.scheme.central_value import total_value
from mortcli.actuarial.contracts.single_life import Portfolio
from mortcli.arrays import Array
from mortcli.fitting.result import FitResult
from mortcli.valuation.model_rates import Projection


class Stage(NamedTuple):
    result: FitResult
    portfolio: Portfolio
    partner: FitResult | None  # the other sex's, at the same stage

    def values(self) -> Array:
        return Projection(self.result, self.portfolio, partner=self.partner).values


def before_and_after(earlier: Stage, later: Stage) -> tuple[Array, Array]:
    """Of the later portfolio's lives. The earlier fit keeps its own closure."""
    same_lives = earlier._replace(portfolio=replace(earlier.portfolio, lives=later.portfolio.lives))
    return same_lives.values(), later.values()


def scheme_total(sexes: Sequence[Stage]) -> float:
    return sum(
        total_value(portfolio.scheme, Projection(result, portfolio, partner=partner).mortality)
        for result, portfolio, partner in sexes
        if portfolio.scheme
    )
