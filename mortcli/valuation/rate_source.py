"""The one interface for a source of death rates: a fitted model, or a published basis."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from mortcli.actuarial.contracts.valuation_loop import RatePaths
from mortcli.actuarial.mortality.basis import MortalityBasis
from mortcli.actuarial.mortality.improvement_scale import ImprovementScale, LongTermRate
from mortcli.actuarial.mortality.rates import CentralRates, RateTable
from mortcli.valuation.portfolio import Portfolio


class NextYearPaths(NamedTuple):
    """The rates as they might be projected in a year's time."""

    batches: Sequence[RatePaths]
    failures: list[str]  # of the scenarios that are left out
    after_gap: bool  # whether the data end in a gap or a shock
    widening: float  # how many times as far as usual the next year may stray, for that reason


class Improvements(NamedTuple):
    """A source's improvement scale, as the tables and the summary show it."""

    scale: ImprovementScale
    first_year: int  # of the future rates
    converging_from: str  # in words, under a long-term rate


@dataclass(frozen=True, kw_only=True)
class RateSource(ABC):
    """Central rates for every sex of a population that a valuation may need, and perhaps paths and scenarios."""

    extra_long_term: float = 0.0  # added to any long-term rate

    @abstractmethod
    def table(self, sex: str, basis: MortalityBasis) -> RateTable:
        """One sex's central rates. Raises FitError if there are none."""

    @abstractmethod
    def improvements(self, sex: str, basis: MortalityBasis) -> Improvements: ...

    @property
    @abstractmethod
    def long_term(self) -> LongTermRate | None:
        """The long-term rate of improvement as the user gave it, without `extra_long_term`."""

    def central(self, portfolio: Portfolio) -> CentralRates:
        """The rates of the sexes that the portfolio needs, with its adjustments."""
        rates = CentralRates({sex: self.table(sex, portfolio.bases[sex]) for sex in portfolio.sexes})
        for adjustment in portfolio.adjustments:
            rates = rates.adjusted(adjustment)
        return rates

    @property
    def is_stochastic(self) -> bool:
        """Whether it has `paths` or `next_year`."""
        return False

    def paths(self, portfolio: Portfolio, central: CentralRates) -> RatePaths | None:
        """Simulated futures about those rates."""
        return None

    def next_year(self, portfolio: Portfolio, central: CentralRates) -> NextYearPaths | None:
        return None

    def with_long_term_raised(self, extra: float) -> Self:
        return replace(self, extra_long_term=extra)
