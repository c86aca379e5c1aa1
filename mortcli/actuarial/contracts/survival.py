"""Survival of lives of any exact age through the calendar years, in each of which a life meets two years of age."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.mortality.fractional_age import hazard_of
from mortcli.actuarial.mortality.rates import DEFERRED, YearRates
from mortcli.arrays import Array, Integers

INSTANT = 1e-9  # of a year: longer than any rounding, and shorter than anything real


class Stretch(NamedTuple):
    """A part of the year that each life spends under one rate."""

    older: int  # 1 after the year's birthday, 0 before it
    spans: Array  # (times, lives, 1): how much of it has passed by each time
    unmultiplied: Array  # (lives, paths): the hazard of a whole year of age
    hazard: Array
    into_age: Array | None  # how far into the year of age it starts, if deaths are uniform

    def exposures(self) -> Array:
        """The fall in ln(the chance of being alive) at each time, for each unit more of hazard."""
        if self.into_age is None:
            return self.spans
        q = -np.expm1(-np.minimum(self.hazard, 20))
        return (
            self.spans * (1 - q) / np.maximum((1 - q * self.into_age) * (1 - q * (self.into_age + self.spans)), 1e-30)
        )


class Lived(NamedTuple):
    alive: Array  # (times, lives, paths)
    stretches: list[Stretch]


def whole_ages(ages: Array) -> Integers:
    return np.floor(ages + INSTANT).astype(int)


class Survival:
    """The chance that each life is still alive, a calendar year at a time.

    `ages` are at time 0. Lives are on the deferred table until their `retirements`, and then on `table`.
    """

    def __init__(self, ages: Array, table: int, retirements: Array, multipliers: Array | None = None) -> None:
        self.ages = ages[:, None]
        self.table = table
        self.retirements = retirements[:, None]
        self.multipliers = None if multipliers is None or (multipliers == 1).all() else multipliers[:, None]
        self.alive: Array = np.ones((len(ages), 1))
        self._open: Array = np.full((len(ages), 1), np.nan)  # the hazard at which each entered the open age group

    def through(self, rates: YearRates, january: float, times: Array) -> Lived:
        """The chance of being alive at `times`, within the year that starts at `january`. The last must be its end."""
        age = whole_ages(self.ages + january)
        birthday = age + 1 - self.ages
        stretches, alive, lost = [], self.alive, np.zeros(1)
        for older, table, first, last in self._parts(rates, january, birthday):
            spans = np.clip(times - first, 0, last - first)
            own = self._hazard(rates, table, age + older, last > first + INSTANT)
            hazard = own if self.multipliers is None else self._multiplied(own, self.multipliers)
            into_age = first - birthday + 1 - older if rates.fractional_age.uniform else None
            stretches.append(Stretch(older, spans, own, hazard, into_age))
            if into_age is not None:
                q = -np.expm1(-hazard)
                alive = alive * np.maximum(1 - spans * (q / np.maximum(1 - q * into_age, 1e-9)), 0)
            else:
                lost = lost - spans * hazard
        alive = alive * np.exp(lost) if stretches else np.broadcast_to(alive, (len(times), *alive.shape))
        self.alive = alive[-1]
        return Lived(alive, stretches)

    def _parts(
        self, rates: YearRates, january: float, birthday: Array
    ) -> Iterator[tuple[int, Integers | int, Array, Array]]:
        start = np.full_like(birthday, max(january, 0.0))
        end = np.full_like(birthday, january + 1)
        middle, retired = np.clip(birthday, start, end), self.retirements
        for older, (first, last) in enumerate(((start, middle), (middle, end))):
            if (last - first).max() <= INSTANT:
                continue
            if rates.tables is None:
                yield older, self.table, first, last
            elif ((retired > first + INSTANT) & (retired < last - INSTANT)).any():
                yield older, DEFERRED, first, np.clip(retired, first, last)
                yield older, self.table, np.clip(retired, first, last), last
            else:
                yield older, np.where(retired > first + INSTANT, DEFERRED, self.table)[:, 0], first, last

    def _hazard(self, rates: YearRates, table: Integers | int, ages: Integers, present: Array) -> Array:
        hazard = rates.hazards(table, ages[:, 0])
        if (is_open := ages >= rates.last_age).any():
            self._open = np.where(is_open & present & np.isnan(self._open), hazard, self._open)
            return np.where(is_open & present, self._open, hazard)
        return hazard

    @staticmethod
    def _multiplied(hazard: Array, multipliers: Array) -> Array:
        q = -np.expm1(-hazard)
        return np.where(q == 1, hazard, hazard_of(multipliers * q))
