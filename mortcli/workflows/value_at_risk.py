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
from mortcli.data.surface import GRIDS, Surface
from mortcli.errors import FitError
from mortcli.estimation.common_factor import with_next_year
from mortcli.estimation.fit import Fit
from mortcli.estimation.fitting import fit_model
from mortcli.estimation.refitting import Refitter
from mortcli.estimation.updating import extend
from mortcli.forecast.forecaster import Forecaster
from mortcli.forecast.settings import ForecastSettings
from mortcli.randomness import Stream
from mortcli.solvers.declaration import Kind
from mortcli.solvers.problem import weigh_cells
from mortcli.workflows.bootstrap import BLOCK
from mortcli.workflows.jobs import attempt, combine


@dataclass(frozen=True)
class Scenarios:
    values: Array  # (annuities, scenarios that converged)
    failures: list[str]


def annuities_of(portfolio: Portfolio) -> Portfolio:
    return replace(portfolio, lives=[life for life in portfolio.lives if life.kind == "annuity"])


def scenario_tasks(
    fit: Fit, surface: Surface, settings: ForecastSettings, portfolio: Portfolio, count: int, stream: Stream
) -> list[Callable[[], Scenarios]]:
    """`surface` is the data before any model clipped it."""
    run = partial(_run_block, fit, surface, settings, annuities_of(portfolio))
    return [
        partial(run, min(BLOCK, count - first), stream.child("scenarios", first)) for first in range(0, count, BLOCK)
    ]


def _run_block(
    fit: Fit, surface: Surface, settings: ForecastSettings, portfolio: Portfolio, size: int, stream: Stream
) -> Scenarios:
    year, error = attempt(lambda: _NextYear(fit, surface, settings, portfolio))
    if year is None:
        return Scenarios(np.empty((len(portfolio.lives), 0)), [error] * size)
    results = [attempt(partial(year.reproject, stream.child(number))) for number in range(size)]
    tables = [table for table, _ in results if table is not None]
    walk = Walk(portfolio)
    for at, rates in enumerate(np.array(tables).transpose(2, 0, 1) if tables else []):
        walk.advance(year.first_year + at, portfolio.closure.close(rates))
    return Scenarios(walk.values(len(tables)), [failure for _, failure in results if failure])


class _NextYear:
    def __init__(self, fit: Fit, surface: Surface, settings: ForecastSettings, portfolio: Portfolio) -> None:
        self.fit, self.surface, self.settings = fit, surface, settings
        self.forecaster = Forecaster(fit, settings)
        self.first_year = min(life.year for life in portfolio.lives)
        self.years = max(portfolio.last_year - self.forecaster.first_year, 1)
        self.exposures = self._age_the_population()
        self.parts = fit.members or (fit,)
        # Every scenario starts from the refit to an uneventful year, which is nearer than today's fit.
        expected = self._with_year(self.forecaster.central(1)[:, 0])
        centrals = [next(iter(member.draws(1).k)) for member in self.forecaster.members]
        self.starts = [_refit(part, part, expected, k) for part, k in zip(self.parts, centrals, strict=True)]

    def reproject(self, stream: Stream) -> Array:
        """One scenario's rates by (age, year), from the earliest valuation on."""
        surface, members = self.surface, self.forecaster.members
        rng = stream.child(surface.population, surface.sex, "deaths").generator()
        chosen = rng.choice(len(members), p=self.forecaster.weights)
        draws = members[chosen].draws(1, 1, stream)
        k = next(iter(draws.k))
        rates = next(replace(draws, k=[k]).rates())[:, 0]
        if law := members[chosen].fit.law:
            rates = rates * np.exp(law.sample(rng, len(rates)) - members[chosen].fit.error_mean)
        longer = self._with_year(rng.poisson(rates * self.exposures) / np.maximum(self.exposures, 1e-300))

        pairs = enumerate(zip(self.parts, self.starts, strict=True))
        refits = [_refit(part, start, longer, k if at == chosen else None) for at, (part, start) in pairs]
        fit = combine(longer, self.fit.method, refits, self.fit.member_weights) if self.fit.members else refits[0]
        if not fit.converged:
            raise FitError(fit.trouble)
        forecaster = Forecaster(fit, self.settings)
        table = np.hstack([forecaster.history(), forecaster.central(self.years)])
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
            known * 1.0,
            np.zeros_like(known),
            rates * self.exposures,
            self.exposures,
        )
        grids: dict[str, Any] = {
            name: np.column_stack([getattr(self.surface, name), new]) for name, new in zip(GRIDS, column, strict=True)
        }
        return replace(self.surface, years=np.append(self.surface.years, self.surface.years[-1] + 1), **grids)


def _common_index_shown(expected: Fit, surface: Surface) -> float:
    """Where another model drew the year: the common index that best explains it."""
    b, deaths = expected.parameters.b[0], np.nan_to_num(expected.rates()[:, -1]) * surface.counts()[1][:, -1]
    return float(expected.parameters.k[0, -1] + b @ (surface.counts()[0][:, -1] - deaths) / (b**2 @ deaths))


def _refit(original: Fit, start: Fit, surface: Surface, k: Array | None) -> Fit:
    """As next year's run would refit. `k` is next year's period indices, where they were simulated."""
    if original.method.model.kind is Kind.SATURATED:
        return fit_model(surface, original.method)
    if original.strategy != "refit" and not original.common:
        return extend(original, surface, original.strategy)
    if original.common:
        # Pooled data would all but reveal the common index, so it takes its simulated value.
        value = _common_index_shown(start, surface) if k is None else float(k[0, 0])
        start = replace(start, common=with_next_year(original.common, original.surface, value))
    weighed = weigh_cells(surface, start.method)
    return Refitter(start, weighed).refit(weighed)
