"""From a forecast to closed rates and the value of each life, centrally and along every path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortcli.actuarial.portfolio import Portfolio, Walk
from mortcli.arrays import Array
from mortcli.attempts import require_finite
from mortcli.quantiles import quantiles_in_place
from mortcli.studies.outlook import Outlook
from mortcli.studies.simulation import Simulation, by_year


@dataclass(frozen=True)
class Projection:
    portfolio: Portfolio
    start: int  # the first year of the data
    first_year: int  # of the forecast
    closed: Array  # central m by (age, year), from `start`
    values: Array  # of each life
    path_values: Array  # (lives, paths)
    rate_quantiles: Array | None = None  # (ages, forecast years, levels)

    @property
    def future(self) -> Array:
        return self.closed[:, self.first_year - self.start :]


def project_centrally(portfolio: Portfolio, start: int, history: Array, future: Array) -> Projection:
    """`history` is over the fitted ages, and `future` is closed already."""
    closed = np.hstack([portfolio.closure.close(history.T).T, future])
    values = portfolio.value(start, closed)
    return Projection(portfolio, start, start + history.shape[1], closed, values, np.empty((len(values), 0)))


def with_paths(
    central: Projection, outlook: Outlook, simulation: Simulation, levels: Sequence[float] = ()
) -> Projection:
    """With the rates' quantiles at `levels`, if there are any."""
    portfolio, chunks = central.portfolio, simulation.chunks()
    walks = [Walk(portfolio) for _ in chunks]
    for walk in walks:
        walk.through(central.start, central.closed[:, : central.first_year - central.start])

    def close_and_value(chunk: int, ahead: int, rates: Array) -> Array:
        closed = outlook.of_paths(ahead, rates)
        walks[chunk].advance(central.first_year + ahead, closed.T)
        return closed

    years = by_year(chunks, simulation.years, len(central.closed), close_and_value)
    quantiles = np.stack([quantiles_in_place(rates, levels) if levels else np.empty((0, 0)) for rates in years], axis=1)
    values = np.hstack([walk.values(chunk.paths) for walk, chunk in zip(walks, chunks, strict=True)])
    require_finite("values", values, values.std(axis=1), remedy=", or set a term")
    require_finite("rates", quantiles)
    return replace(central, path_values=values, rate_quantiles=quantiles)
