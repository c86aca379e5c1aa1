"""From a fit to the rates that its lives are valued on, and to their values along every path."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.mortality import Mortality
from mortcli.actuarial.portfolio import Portfolio, Walk
from mortcli.actuarial.scale import Scale
from mortcli.arrays import Array
from mortcli.attempts import require_finite
from mortcli.quantiles import quantiles_in_place
from mortcli.studies.outcome import Outcome
from mortcli.studies.outlook import Outlook
from mortcli.studies.simulation import Simulation, by_year


class Projection:
    """Far enough ahead for the portfolio, and at least `horizon` years."""

    def __init__(self, outcome: Outcome, portfolio: Portfolio, horizon: int = 1) -> None:
        assert outcome.forecast_fit
        self.outcome, self.portfolio = outcome, portfolio
        years = max(portfolio.last_year - int(outcome.surface.years[-1]), horizon)
        self.outlook = Outlook(outcome.forecast_fit.forecaster(), years, portfolio.basis, portfolio.closure)

    @cached_property
    def history(self) -> Array:
        """That of the fit which is forecast."""
        return self.outlook.forecaster.history()

    @cached_property
    def closed(self) -> Array:
        """The population's central m by (age, year), from the first year of the data."""
        return np.hstack([self.portfolio.closure.close(self.outcome.past_rates(self.history).T).T, self.outlook.future])

    @cached_property
    def scale(self) -> Scale:
        tables = self.portfolio.tables
        return self.outlook.scale_over(tables.ages) if tables else self.outlook.scale

    @cached_property
    def mortality(self) -> Mortality:
        (closure, basis, tables), start = (
            (self.portfolio.closure, self.portfolio.basis, self.portfolio.tables),
            self.outlook.start,
        )
        if tables is None:
            return Mortality(start, closure.ages, closure.widths, basis, self.closed[None])
        improved = tables.improved(self.scale, start + np.arange(self.closed.shape[1]), basis.fractional_age)
        groups = np.maximum(np.searchsorted(closure.ages, tables.ages, side="right") - 1, 0)
        return replace(improved, population=self.closed, groups=groups)

    @cached_property
    def values(self) -> Array:
        return self.portfolio.value(self.mortality)


class Simulated(NamedTuple):
    values: Array  # (lives, paths)
    rate_quantiles: Array  # of the population's m, by (age, forecast year, level)


def along_paths(projection: Projection, simulation: Simulation, levels: Sequence[float] = ()) -> Simulated:
    """With the rates' quantiles at `levels`, if there are any."""
    portfolio, outlook, mortality = projection.portfolio, projection.outlook, projection.mortality
    chunks = simulation.chunks()
    walks = [Walk(portfolio) for _ in chunks]
    for year in range(portfolio.first_year, outlook.first_year):
        past = mortality.in_year(year)
        for walk in walks:
            walk.advance(year, past)

    def close_and_value(chunk: int, ahead: int, rates: Array) -> Array:
        year, closed = outlook.first_year + ahead, outlook.of_paths(ahead, rates)
        walks[chunk].advance(year, mortality.in_year(year, closed))
        return closed

    years = by_year(chunks, simulation.years, len(outlook.future), close_and_value)
    quantiles = np.stack([quantiles_in_place(rates, levels) if levels else np.empty((0, 0)) for rates in years], axis=1)
    values = np.hstack([walk.values(chunk.paths) for walk, chunk in zip(walks, chunks, strict=True)])
    require_finite("values", values, values.std(axis=1), remedy=", or set a term")
    require_finite("rates", quantiles)
    return Simulated(values, quantiles)
