"""One-year value-at-risk by recalibration, as in section 1 of Guo & Li.

Simulate next year's rates and deaths, refit on the longer data, project again and revalue.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import repeat
from typing import Any

import numpy as np

from mortcli.actuarial.contracts.scheme.model_points import ModelPoints
from mortcli.actuarial.contracts.scheme.path_values import ModelPointProjection
from mortcli.actuarial.contracts.single_life import Portfolio, Walk
from mortcli.arrays import Array, interpolate_gaps
from mortcli.attempts import attempt
from mortcli.data.surface import GRIDS, Surface
from mortcli.errors import FitError
from mortcli.fitting.result import FitResult
from mortcli.forecasting.bootstrap import BLOCK, in_tasks
from mortcli.forecasting.path_allocation import PathAllocation
from mortcli.models.family import Fit
from mortcli.models.paths import CHUNK
from mortcli.randomness import Stream
from mortcli.valuation.model_rates import Projection


@dataclass(frozen=True)
class Scenarios:
    values: Array  # (annuities, scenarios that converged)
    failures: list[str]
    rates: dict[int, Array] = field(default_factory=dict)  # instead: m by (age, year), by the scenario's number
    scheme_changes: Array = field(default_factory=lambda: np.empty(0))


def scenario_tasks(
    result: FitResult, portfolio: Portfolio, years: range, count: int, allocation: PathAllocation
) -> list[Callable[[], list[Scenarios]]]:
    """Over `years`. With a scheme, or the sexes in step, valuing is left to `value_jointly`."""
    blocks = [range(first, min(first + BLOCK, count)) for first in range(0, count, BLOCK)]
    return [partial(_run_blocks, result, portfolio.annuities, years, allocation, own) for own in in_tasks(blocks)]


def _run_blocks(
    result: FitResult, portfolio: Portfolio, years: range, allocation: PathAllocation, blocks: Sequence[range]
) -> list[Scenarios]:
    prepare = cache(partial(_NextYear, result, years, allocation))
    results: dict[int, tuple[Array | None, str]] = {}
    for numbers in blocks:
        streams = [allocation.stream.child("scenarios", numbers[0], at) for at in range(len(numbers))]
        pending, error = attempt(lambda: prepare().reproject(streams))  # noqa: B023 (it is called at once)
        results |= zip(numbers, map(attempt, pending) if pending else repeat((None, error)), strict=False)
    rates = {number: table for number, (table, _) in results.items() if table is not None}
    unvalued, failures = np.empty((len(portfolio.lives), 0)), [failure for _, failure in results.values() if failure]
    if allocation.is_joint or portfolio.partner or portfolio.scheme or not rates:
        return [Scenarios(unvalued, failures, rates)]
    valued, error = attempt(lambda: _revalue(Projection(result, portfolio, 2), years, list(rates.values()), [], None))
    return [replace(valued, failures=failures) if valued else Scenarios(unvalued, [error] * len(results))]


def value_jointly(
    projection: Projection,
    years: range,
    own: Sequence[Scenarios],
    theirs: Sequence[Scenarios],
    model_points: ModelPoints | None,
) -> list[Scenarios]:
    """The scenarios in which both sexes' refits converged."""
    ours, others = (
        {number: table for one in blocks for number, table in one.rates.items()} for blocks in (own, theirs)
    )
    numbers, asked = sorted(ours.keys() & others.keys()), len(ours) + sum(len(block.failures) for block in own)
    failures = [failure for block in (*own, *theirs) for failure in block.failures][: asked - len(numbers)]
    valued = [Scenarios(np.empty((len(projection.portfolio.annuities.lives), 0)), failures)]
    for chunk in (numbers[first : first + CHUNK] for first in range(0, len(numbers), CHUNK)):
        valued.append(
            _revalue(projection, years, [ours[at] for at in chunk], [others[at] for at in chunk], model_points)
        )
    return valued


def _revalue(
    projection: Projection,
    years: range,
    own: Sequence[Array],
    theirs: Sequence[Array],
    model_points: ModelPoints | None,
) -> Scenarios:
    def closed(one: Projection, tables: Sequence[Array]) -> Iterator[Array]:
        for year, rates in zip(years, np.array(tables).transpose(2, 1, 0), strict=False):
            yield one.projected.of_refits(year - one.projected.first_year, rates)

    portfolio, mortality = projection.portfolio.annuities, projection.mortality
    walk, others = Walk(portfolio), closed(projection.partner, theirs) if projection.partner else repeat(None)
    scheme = ModelPointProjection(model_points, mortality, len(own)) if model_points else None
    needed = range(years[0], portfolio.last_year + 1)
    for year, ours, beside in zip(needed, closed(projection, own), others, strict=False):
        rates = mortality.in_year(year, ours, beside)
        walk.advance(year, rates)
        if scheme:
            scheme.advance(year, rates)
    changes = scheme.changes().sum(axis=0, dtype=float) if scheme else np.empty(0)
    return Scenarios(walk.values(len(own)), [], scheme_changes=changes)


class _NextYear:
    def __init__(self, result: FitResult, years: range, allocation: PathAllocation) -> None:
        fit = result.forecast_fit
        assert fit
        self.fit, self.surface, self.forecaster = fit, result.ordinary_data, fit.forecaster()
        history = self.forecaster.history()
        self.past_shocks = result.past_rates(history) / history
        self.first_year, self.allocation = years[0], allocation
        self.years = max(years[-1] - self.forecaster.first_year, 1)
        self.exposures = self._age_the_population()
        self.central = self.forecaster.central(1)[:, 0]
        self.widening = self.forecaster.widening if self.forecaster.unseen_years else 1.0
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
        """The data with a year more, the part that drew it, and what that hid."""
        surface, parts = self.surface, [part for _, part in self.forecaster.parts]
        rng = stream.child(surface.population, surface.sex, "deaths").generator()
        lots = stream.child(surface.population, "lot").generator() if self.allocation.is_joint else rng
        chosen = self.allocation.parts[lots.choice(len(self.allocation.parts), p=self.allocation.shares)]
        rates, hidden = parts[chosen].next_year(stream)
        if self.widening > 1:
            rates, hidden = self.central * (rates / self.central) ** (1 / self.widening), None
        rates = parts[chosen].fit.with_cell_errors(rates, rng)
        return self._with_year(rng.poisson(rates * self.exposures) / np.maximum(self.exposures, 1e-300)), chosen, hidden

    def _rates(self, longer: Surface, parts: Sequence[Callable[[], Fit]]) -> Array:
        surface, fit = self.surface, self.fit.with_parts(longer, [finish() for finish in parts])
        if not fit.converged:
            raise FitError(fit.trouble)
        forecaster = fit.forecaster()
        table = np.hstack([forecaster.history(), forecaster.central(self.years)])
        table[:, : len(surface.years)] *= self.past_shocks
        return table[:, self.first_year - surface.years[0] :]

    def _age_the_population(self) -> Array:
        assert self.surface.exposures is not None
        latest = np.nan_to_num(interpolate_gaps(self.surface.exposures)[:, -1])
        if self.surface.is_grouped:
            return latest
        survivors = latest * np.exp(-self.forecaster.history()[:, -1])
        return np.append(latest[0], survivors[:-1])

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
