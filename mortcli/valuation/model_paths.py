"""A model's simulated futures and next year's scenarios, in the form that the year loop reads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, repeat

import numpy as np

from mortcli.actuarial.contracts.valuation_loop import RatesOfChunk
from mortcli.actuarial.mortality.rates import CentralRates, Rates
from mortcli.arrays import Array
from mortcli.forecasting.one_year import OneYearDraws
from mortcli.forecasting.projection import Projection
from mortcli.forecasting.simulation import Simulation
from mortcli.quantiles import quantiles_in_place
from mortcli.threads import Spread
from mortcli.valuation.portfolio import Portfolio


class SimulatedPaths:
    """Each needed sex's simulated rates, in the chunks of the portfolio's own sex.

    The other sex's chunks may be cut elsewhere, so its year is drawn whole.
    """

    def __init__(self, portfolio: Portfolio, central: CentralRates, simulations: Mapping[str, Simulation]) -> None:
        self.sex, self.central, self.simulations = portfolio.sex, central, simulations
        self.projection = simulations[self.sex].projection
        self.first_year = min(portfolio.first_year, self.projection.first_year)
        chunks = simulations[self.sex].chunks(min(contract.chunks_at_once for contract in portfolio.contracts))
        self.sizes = [chunk.paths for chunk in chunks]
        self._streams = [chunk.rates() for chunk in chunks]
        self._ends = np.cumsum([0, *self.sizes])
        self._levels: Sequence[float] = ()
        self._whole_year = np.empty((0, 0), dtype=np.float32)
        self._quantiles: list[Array] = []

    def rate_quantiles(self, levels: Sequence[float]) -> list[Array]:
        """A list that gains the quantiles of the population's m, by (age, level), as each forecast year is read."""
        # Single precision halves the one large array; its error is far below the Monte Carlo error.
        self._levels, self._whole_year = levels, np.empty((len(self.projection.future), self._ends[-1]), np.float32)
        return self._quantiles

    def years(self, spread: Spread) -> Iterator[tuple[int, RatesOfChunk]]:
        others = {sex: self._whole_years(one, spread) for sex, one in self.simulations.items() if sex != self.sex}
        for year in range(self.first_year, self.projection.first_year + self.projection.years):
            drawn = {sex: rates for sex, years in others.items() if (rates := next(years)) is not None}
            yield year, partial(self._rates, year, drawn)
            if self._levels and year >= self.projection.first_year:
                self._quantiles.append(quantiles_in_place(self._whole_year, self._levels, spread))

    def _rates(self, year: int, others: Mapping[str, Array], chunk: int) -> Rates:
        paths = slice(self._ends[chunk], self._ends[chunk + 1])
        closed = {sex: rates[:, paths].astype(float) for sex, rates in others.items()}
        if (ahead := year - self.projection.first_year) >= 0:
            closed[self.sex] = self.projection.of_paths(ahead, next(self._streams[chunk]))
            if self._levels:
                self._whole_year[:, paths] = closed[self.sex]
        return self.central.on_paths(year, closed)

    def _whole_years(self, simulation: Simulation, spread: Spread) -> Iterator[Array | None]:
        """Each year's closed m by (age, path), or None in a year of that sex's data."""
        data_years = simulation.projection.first_year - self.first_year
        return chain(repeat(None, data_years), islice(simulation.by_year(spread), max(-data_years, 0), None))


@dataclass(frozen=True)
class ScenarioPaths:
    """One chunk: the scenarios with these `numbers`, whose rates start in the first of `valued_years`."""

    central: CentralRates
    projections: Mapping[str, Projection]
    draws: Mapping[str, OneYearDraws]
    numbers: Sequence[int]
    valued_years: range

    @property
    def sizes(self) -> list[int]:
        return [len(self.numbers)]

    def years(self, spread: Spread) -> Iterator[tuple[int, RatesOfChunk]]:
        refitted = {
            sex: np.array([self.draws[sex].rates[number] for number in self.numbers]).transpose(2, 1, 0)
            for sex in self.projections
        }
        for at, year in enumerate(self.valued_years):
            closed = {
                sex: one.of_refits(year - one.first_year, refitted[sex][at]) for sex, one in self.projections.items()
            }
            yield year, [self.central.on_paths(year, closed)].__getitem__
