"""A fitted model as a source of rates, with its simulated paths and next year's scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mortcli.actuarial.mortality.basis import MortalityBasis
from mortcli.actuarial.mortality.improvement_scale import LongTermRate
from mortcli.actuarial.mortality.rates import CentralRates, RateTable
from mortcli.errors import FitError
from mortcli.fitting.result import FitResult
from mortcli.forecasting.bootstrap import BootstrapBlock
from mortcli.forecasting.central import MODEL_IMPROVEMENTS, long_term_of
from mortcli.forecasting.one_year import OneYearDraws
from mortcli.forecasting.path_allocation import PathAllocation, allocate_paths
from mortcli.forecasting.projection import Projection
from mortcli.forecasting.simulation import Simulation
from mortcli.models.paths import CHUNK
from mortcli.randomness import Stream
from mortcli.valuation.model_paths import ScenarioPaths, SimulatedPaths
from mortcli.valuation.portfolio import Portfolio
from mortcli.valuation.rate_source import Improvements, NextYearPaths, RateSource


@dataclass(frozen=True, kw_only=True)
class ModelRates(RateSource):
    """One model's sound fits to a group of series: one sex of a population, or both, which then move in step."""

    fits: Mapping[str, FitResult]  # by sex, as are the refits
    last_year: int  # to project to
    simulations: int = 0
    stream: Stream = field(default_factory=lambda: Stream(0))
    bootstraps: Mapping[str, Sequence[BootstrapBlock]] = field(default_factory=dict)
    scenarios: Mapping[str, OneYearDraws] = field(default_factory=dict)
    scenario_years: range = range(0)
    _projections: dict[str, Projection] = field(default_factory=dict, init=False)

    @classmethod
    def covering(cls, portfolio: Portfolio, fits: Mapping[str, FitResult], horizon: int = 1) -> "ModelRates":
        """A source of central rates alone, as far ahead as the portfolio needs and for at least `horizon` years."""
        return cls(fits=fits, last_year=max(portfolio.last_year, fits[portfolio.sex].last_year + horizon))

    def projection(self, sex: str, basis: MortalityBasis) -> Projection:
        if sex not in self.fits:
            raise FitError("The spouses need the other sex's fit, which failed. Mend that one.")
        if sex not in self._projections or self._projections[sex].basis is not basis:
            self._projections[sex] = Projection(self.fits[sex], basis, self.last_year, self.extra_long_term)
        return self._projections[sex]

    def allocation(self, sex: str) -> PathAllocation:
        return allocate_paths(self.fits, sex, self.stream)

    def simulation(self, sex: str, basis: MortalityBasis) -> Simulation:
        projection = self.projection(sex, basis)
        blocks = self.bootstraps.get(sex, ())
        return Simulation(projection, self.simulations, self.allocation(sex), blocks)

    @property
    def long_term(self) -> LongTermRate | None:
        return long_term_of(next(iter(self.fits.values())).recipe.forecast)

    def table(self, sex: str, basis: MortalityBasis) -> RateTable:
        return self.projection(sex, basis).table

    def improvements(self, sex: str, basis: MortalityBasis) -> Improvements:
        projection = self.projection(sex, basis)
        return Improvements(projection.valued_scale, projection.first_year, MODEL_IMPROVEMENTS)

    @property
    def is_stochastic(self) -> bool:
        return bool(self.simulations or self.scenarios)

    def paths(self, portfolio: Portfolio, central: CentralRates) -> SimulatedPaths | None:
        if not self.simulations:
            return None
        simulations = {sex: self.simulation(sex, portfolio.bases[sex]) for sex in portfolio.sexes}
        return SimulatedPaths(portfolio, central, simulations)

    def next_year(self, portfolio: Portfolio, central: CentralRates) -> NextYearPaths | None:
        """The scenarios in which the refit converged for every sex of the group, so that the sexes add up."""
        if not self.scenarios:
            return None
        own = self.scenarios[portfolio.sex]
        others = [one for sex, one in self.scenarios.items() if sex != portfolio.sex]
        numbers = sorted(set(own.rates).intersection(*(one.rates for one in others)))
        left_out = len(own.rates) + len(own.failures) - len(numbers)
        failures = [failure for one in (own, *others) for failure in one.failures][:left_out]
        projections = {sex: self.projection(sex, portfolio.bases[sex]) for sex in portfolio.sexes}
        years = range(self.scenario_years.start, portfolio.last_year + 1)
        batches = [
            ScenarioPaths(central, projections, self.scenarios, numbers[first : first + CHUNK], years)
            for first in range(0, len(numbers), CHUNK)
        ]
        forecaster = projections[portfolio.sex].forecaster
        return NextYearPaths(batches, failures, forecaster.unseen_years > 0, forecaster.widening)
