"""One sex's past as the filter and the smoother see it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mortcli.arrays import Array
from mortcli.models.structural.filtering import State, Year, absorb, predict, run_filter
from mortcli.models.structural.smoothing import smooth
from mortcli.models.structural.system import System

_VALUED_AHEAD = 10  # years: about the duration of an annuity


@dataclass(frozen=True)
class Trajectory:
    """One sex's smoothed components by (age, year), and the last filtered state."""

    system: System
    rows: slice  # this sex's
    last: State
    states: Array
    shocks: Array  # all that passes, with what lingers of earlier years
    sizes: Array  # of each year's unusual shock; 0 in an ordinary year
    filtered_levels: Array  # the mean over ages
    news: Array  # after each year, how far one more ordinary year could move the forecast: the sexes' mean
    last_rates: Array  # the last year's m, of every row
    loglik: float  # marginal, of both sexes if there are two
    dimension: float  # the effective number of parameters

    @property
    def level(self) -> Array:
        return self.system.level(self.states)[self.rows]

    @property
    def cohort(self) -> Array:
        return self.system.cohort(self.states)[self.rows]

    @property
    def pace(self) -> Array:
        return self.system.pace(self.states)[self.rows]

    @property
    def underlying(self) -> Array:
        return self.level + self.cohort

    @cached_property
    def _predicted(self) -> State:
        return predict(self.system, self.last)

    def after(self, year: Year) -> "Trajectory":
        """A copy with one more year's state and shock, for forecasting. The earlier years are not smoothed again."""
        last, update = absorb(self.system, self._predicted, year)
        shock = (update.observation.shock(self.system) @ update.weighted_surprise + self.system.excess(last.mean))[
            self.rows
        ]
        states = np.column_stack([self.states, last.mean])
        shocks = np.column_stack([self.shocks, shock])
        return replace(self, last=last, states=states, shocks=shocks)


class _Watch:
    """Records one sex's mean level after each year, and how far the next year could move its forecast.

    `deaths` are those of a year, whose Poisson noise blurs the level as the year's shock does.
    """

    def __init__(self, system: System, rows: slice, deaths: float) -> None:
        self.system, self.mean = system, np.zeros(len(system.design))
        self.mean[rows] = 1 / len(self.mean[rows])
        self.now = self.later = system.signal.T @ self.mean
        for _ in range(_VALUED_AHEAD):
            self.later = system.transition.T @ self.later
        self.before = system.transition.T @ self.now
        self.fresh = system.innovation @ self.now
        self.noise = self.mean @ system.shock @ self.mean + 1 / max(deaths, 1.0)
        self.levels: list[Array] = []
        self.news: list[Array] = []

    def add(self, state: State) -> None:
        self.levels.append(self.mean @ self.system.level(state.mean))
        with_next_year = self.system.step @ (state.covariance @ self.before) + self.fresh
        self.news.append(self.later @ with_next_year / np.sqrt(self.now @ with_next_year + self.noise))


def filter_and_smooth(system: System, years: Sequence[Year], sexes: int) -> list[Trajectory]:
    """A trajectory for each sex, from one pass of the filter."""
    ages = len(system.design) // sexes
    slices = [slice(at * ages, (at + 1) * ages) for at in range(sexes)]
    deaths = next((float(year.deaths.sum()) for year in reversed(years) if year.deaths.any()), 0.0)
    watches, updates = [_Watch(system, rows, deaths) for rows in slices], []
    for state, update in run_filter(system, years):
        updates.append(update)
        for watch in watches:
            watch.add(state)
    smoothed = smooth(system, updates)
    last = smoothed.states[:, -1]
    last_rates = np.exp(system.signal @ last + smoothed.shocks[:, -1])
    return [
        Trajectory(
            system=system,
            rows=rows,
            last=state,
            states=smoothed.states,
            shocks=(smoothed.shocks + system.excess(smoothed.states))[rows],
            sizes=np.array([update.observation.size for update in updates]),
            filtered_levels=np.array(watch.levels),
            news=np.mean([one.news for one in watches], axis=0),
            last_rates=last_rates,
            loglik=sum(update.loglik for update in updates),
            dimension=float(smoothed.leverages[rows].sum()),
        )
        for rows, watch in zip(slices, watches, strict=True)
    ]
