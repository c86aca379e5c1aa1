"""Base tables under a given scale of improvements, as a source of rates. There is nothing to fit or to simulate."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mortcli.actuarial.mortality.basis import MortalityBasis
from mortcli.actuarial.mortality.improvement_scale import ImprovementScale, LongTermRate
from mortcli.actuarial.mortality.rates import RateTable
from mortcli.arrays import Integers
from mortcli.forecasting.central import long_term_of
from mortcli.settings.forecast_settings import ForecastSettings
from mortcli.valuation.portfolio import Portfolio
from mortcli.valuation.rate_source import Improvements, RateSource


@dataclass(frozen=True, kw_only=True)
class PublishedRates(RateSource):
    years: Integers
    settings: ForecastSettings
    jump_off_year: int | None  # from which to converge to a long-term rate, if not the scale's last

    @classmethod
    def covering(cls, portfolio: Portfolio, settings: ForecastSettings, jump_off_year: int | None) -> Self:
        assert portfolio.basis.tables
        first = min(portfolio.basis.tables.year, portfolio.first_year)
        last = max(portfolio.last_year, portfolio.first_year + settings.horizon - 1)
        return cls(years=np.arange(first, last + 1), settings=settings, jump_off_year=jump_off_year)

    @property
    def long_term(self) -> LongTermRate | None:
        return long_term_of(self.settings)

    def table(self, sex: str, basis: MortalityBasis) -> RateTable:
        assert basis.tables
        return basis.tables.improved(self._scale(basis), self.years, basis.fractional_age.assumption)

    def improvements(self, sex: str, basis: MortalityBasis) -> Improvements:
        assert basis.tables
        first_year = int(self.years[0])
        rates = self._scale(basis).at(basis.tables.ages[:, None], self.years[1:])
        scale = ImprovementScale(basis.first_age, first_year + 1, rates)
        return Improvements(scale, first_year, f"those of {self._jump_off(basis)}")

    def _jump_off(self, basis: MortalityBasis) -> int:
        assert basis.tables and basis.tables.scale
        return self.jump_off_year or int(basis.tables.scale.years[-1])

    def _scale(self, basis: MortalityBasis) -> ImprovementScale:
        tables = basis.tables
        assert tables and tables.scale
        if not self.long_term:
            return tables.scale
        long_term = self.long_term.raised(self.extra_long_term)
        return tables.scale.converging(long_term, self._jump_off(basis), int(self.years[-1]), tables.ages)
