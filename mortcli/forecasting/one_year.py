"""Next year's scenarios for value-at-risk by recalibration, as in section 1 of Guo & Li.

Simulate next year's rates and deaths, refit on the longer data, and project again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import repeat
from typing import Any

import numpy as np

from mortcli.arrays import Array
from mortcli.data.pools import pool_members
from mortcli.data.surface import GRIDS, Surface
from mortcli.errors import FitError
from mortcli.fit_failures import attempt
from mortcli.fitting.result import FitResult
from mortcli.forecasting.bootstrap import BLOCK, in_tasks
from mortcli.forecasting.path_allocation import PathAllocation
from mortcli.models.coming_year import ComingYear, Peer, next_years_exposures
from mortcli.models.family import Fit, Recipe
from mortcli.randomness import Stream


@dataclass(frozen=True)
class OneYearDraws:
    rates: dict[int, Array]  # m by (fitted age, year) after the refit, by the scenario's number
    failures: list[str]

    @classmethod
    def join(cls, parts: Sequence["OneYearDraws"]) -> "OneYearDraws":
        rates = {number: table for part in parts for number, table in part.rates.items()}
        return cls(rates, [failure for part in parts for failure in part.failures])


def one_year_tasks(
    result: FitResult, years: range, count: int, allocation: PathAllocation, surfaces: Sequence[Surface]
) -> list[Callable[[], OneYearDraws]]:
    """Tasks that between them draw `count` scenarios, each with rates for `years`. `surfaces` are all the run's."""
    peers = [_peers(result.surface, part, surfaces) for part in result.recipe.parts]
    blocks = [range(first, min(first + BLOCK, count)) for first in range(0, count, BLOCK)]
    return [partial(_run_blocks, result, years, allocation, peers, own) for own in in_tasks(blocks)]


def _peers(own: Surface, recipe: Recipe, surfaces: Sequence[Surface]) -> list[Peer]:
    return [Peer.of(surfaces[at]) for pooling in recipe.poolings for at in pool_members(own, surfaces, pooling)]


def _run_blocks(
    result: FitResult,
    years: range,
    allocation: PathAllocation,
    peers: Sequence[Sequence[Peer]],
    blocks: Sequence[range],
) -> OneYearDraws:
    prepare = cache(partial(_NextYear, result, years, allocation, peers))
    drawn: dict[int, tuple[Array | None, str]] = {}
    for numbers in blocks:
        streams = [allocation.stream.child("scenarios", numbers[0], at) for at in range(len(numbers))]
        pending, error = attempt(lambda: prepare().reproject(streams))  # noqa: B023 (it is called at once)
        drawn |= zip(numbers, map(attempt, pending) if pending else repeat((None, error)), strict=False)
    rates = {number: table for number, (table, _) in drawn.items() if table is not None}
    return OneYearDraws(rates, [failure for _, failure in drawn.values() if failure])


class _NextYear:
    def __init__(
        self, result: FitResult, years: range, allocation: PathAllocation, peers: Sequence[Sequence[Peer]]
    ) -> None:
        fit = result.forecast_fit
        assert fit
        self.fit = fit
        self.peers = peers  # by part
        name = (result.surface.population, result.surface.sex)
        self.is_pooled = [len(own) > 1 and name in {(one.population, one.sex) for one in own} for own in peers]
        self.surface = result.ordinary_data
        self.forecaster = fit.forecaster()
        history = self.forecaster.history()
        self.past_shocks = result.past_rates(history) / history
        self.first_year, self.allocation = years[0], allocation
        self.years = max(years[-1] - self.forecaster.first_year, 1)
        self.exposures = next_years_exposures(self.surface, history[:, -1])
        self.central = self.forecaster.central(1)[:, 0]
        self.widening = self.forecaster.widening if self.forecaster.unseen_years else 1.0
        self.noise_widening = self.forecaster.noise_widening if self.forecaster.unseen_years else 1.0
        expected = self._with_year(self.central)
        self.refits = [part.next_years_refits(expected) for _, part in fit.parts]

    def reproject(self, streams: Sequence[Stream]) -> list[Callable[[], Array]]:
        """A function for each scenario, which gives its rates by (age, year) from the earliest valuation on."""
        surfaces, chosen, hidden = zip(*map(self._draw, streams), strict=True)
        pending = [
            each(surfaces, [one if part == at else None for part, one in zip(chosen, hidden, strict=True)])
            for at, each in enumerate(self.refits)
        ]
        return [partial(self._rates, surface, parts) for surface, *parts in zip(surfaces, *pending, strict=True)]

    def _draw(self, stream: Stream) -> tuple[Surface, int, Any]:
        """The data with a simulated year added, the number of the part that drew it, and that part's hidden state."""
        surface = self.surface
        parts = [part for _, part in self.forecaster.parts]
        rng = stream.child(surface.population, surface.sex, "deaths").generator()
        lots = stream.child(surface.population, "lot").generator() if self.allocation.is_joint else rng
        chosen = self.allocation.parts[lots.choice(len(self.allocation.parts), p=self.allocation.shares)]
        part, year = parts[chosen], ComingYear(stream, self.widening, self.noise_widening)
        rates, hidden = part.next_year(stream)
        expected = part.fit.with_cell_errors(year.narrowed(rates, self.central), rng) * self.exposures
        if self.is_pooled[chosen]:
            deaths = year.pooled_deaths(surface, expected)
        else:
            deaths = year.with_narrowed_noise(rng.poisson(expected) * 1.0, expected)
        hidden = part.seen_in_pool(hidden, year, self.peers[chosen])
        return self._with_year(deaths / np.maximum(self.exposures, 1e-300)), chosen, hidden

    def _rates(self, longer: Surface, parts: Sequence[Callable[[], Fit]]) -> Array:
        surface = self.surface
        fit = self.fit.with_parts(longer, [finish() for finish in parts])
        if not fit.converged:
            raise FitError(fit.convergence_failure)
        forecaster = fit.forecaster()
        table = np.hstack([forecaster.history(), forecaster.central(self.years)])
        table[:, : len(surface.years)] *= self.past_shocks
        return table[:, self.first_year - surface.years[0] :]

    def _with_year(self, rates: Array) -> Surface:
        known = self.exposures > 0
        column = (
            np.where(known, rates, np.nan),
            known * self.surface.full_weight,
            np.zeros_like(known),
            rates * self.exposures,
            self.exposures,
        )
        grids: dict[str, Any] = {
            name: np.column_stack([getattr(self.surface, name), new]) for name, new in zip(GRIDS, column, strict=True)
        }
        return replace(self.surface, years=np.append(self.surface.years, self.surface.years[-1] + 1), **grids)
