"""One-year value-at-risk by recalibration, as in section 1 of Guo & Li.

Simulate next year's rates and deaths, refit on the longer data, project again and revalue.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mortcli.actuarial.portfolio import Portfolio, Walk
from mortcli.arrays import Array, interpolate_gaps
from mortcli.attempts import attempt
from mortcli.data.surface import GRIDS, Surface
from mortcli.errors import FitError
from mortcli.randomness import Stream
from mortcli.studies.bootstrap import BLOCK
from mortcli.studies.outcome import Outcome
from mortcli.studies.projection import Projection


@dataclass(frozen=True)
class Scenarios:
    values: Array  # (annuities, scenarios that converged)
    failures: list[str]


def scenario_tasks(outcome: Outcome, portfolio: Portfolio, count: int, stream: Stream) -> list[Callable[[], Scenarios]]:
    run = partial(_run_block, outcome, portfolio.annuities)
    return [
        partial(run, min(BLOCK, count - first), stream.child("scenarios", first)) for first in range(0, count, BLOCK)
    ]


def _run_block(outcome: Outcome, portfolio: Portfolio, size: int, stream: Stream) -> Scenarios:
    year, error = attempt(lambda: _NextYear(outcome, portfolio))
    if year is None:
        return Scenarios(np.empty((len(portfolio.lives), 0)), [error] * size)
    results = [attempt(partial(year.reproject, stream.child(number))) for number in range(size)]
    tables = [table for table, _ in results if table is not None]
    failures = [failure for _, failure in results if failure]
    if not tables:
        return Scenarios(np.empty((len(portfolio.lives), 0)), failures)
    walk, outlook, mortality = Walk(portfolio), year.projection.outlook, year.projection.mortality
    for now, rates in enumerate(np.array(tables).transpose(2, 1, 0), start=year.first_year):
        walk.advance(now, mortality.in_year(now, outlook.of_refits(now - outlook.first_year, rates)))
    return Scenarios(walk.values(len(tables)), failures)


class _NextYear:
    def __init__(self, outcome: Outcome, portfolio: Portfolio) -> None:
        fit = outcome.forecast_fit
        assert fit
        self.fit, self.surface, self.forecaster = fit, outcome.ordinary_data, fit.forecaster()
        history = self.forecaster.history()
        self.past_shocks = outcome.past_rates(history) / history
        self.first_year, self.projection = portfolio.first_year, Projection(outcome, portfolio, 2)
        self.years = max(portfolio.last_year - self.forecaster.first_year, 1)
        self.exposures = self._age_the_population()
        self.central = self.forecaster.central(1)[:, 0]
        self.widening = self.forecaster.widening if self.forecaster.unseen_years else 1.0
        expected = self._with_year(self.central)
        self.refits = [part.next_years_refit(expected) for _, part in fit.parts]

    def reproject(self, stream: Stream) -> Array:
        """One scenario's rates by (age, year), from the earliest valuation on."""
        surface, (weights, parts) = self.surface, zip(*self.forecaster.parts, strict=True)
        rng = stream.child(surface.population, surface.sex, "deaths").generator()
        chosen = rng.choice(len(parts), p=weights)
        rates, hidden = parts[chosen].next_year(stream)
        if self.widening > 1:
            rates, hidden = self.central * (rates / self.central) ** (1 / self.widening), None
        rates = parts[chosen].fit.with_cell_errors(rates, rng)
        longer = self._with_year(rng.poisson(rates * self.exposures) / np.maximum(self.exposures, 1e-300))

        refits = [refit(longer, hidden if at == chosen else None) for at, refit in enumerate(self.refits)]
        fit = self.fit.with_parts(longer, refits)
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
