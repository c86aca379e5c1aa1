"""Improvement scales, and their convergence to a long-term rate."""

from dataclasses import dataclass, replace

import numpy as np

from mortcli.arrays import Array, Integers


@dataclass(frozen=True)
class LongTermRate:
    """A rate that is linear between the given ages and flat outside them, and the years taken to reach it."""

    ages: tuple[int, ...]
    rates: tuple[float, ...]
    along_age: int
    along_cohort: int

    def at(self, ages: Integers) -> Array:
        return np.interp(ages, self.ages, self.rates)

    def raised(self, extra: float) -> "LongTermRate":
        return replace(self, rates=tuple(rate + extra for rate in self.rates))


@dataclass(frozen=True)
class ImprovementScale:
    """1 - q(x, t) / q(x, t - 1), by single age and year. Outside it, the nearest row and column stand."""

    first_age: int
    first_year: int
    rates: Array

    @property
    def ages(self) -> Integers:
        return self.first_age + np.arange(self.rates.shape[0])

    @property
    def years(self) -> Integers:
        return self.first_year + np.arange(self.rates.shape[1])

    def at(self, ages: Integers, years: Integers | int) -> Array:
        """The improvement rates at `ages` and `years`, which broadcast together."""
        rows, columns = self.rates.shape
        return self.rates[np.clip(ages - self.first_age, 0, rows - 1), np.clip(years - self.first_year, 0, columns - 1)]

    def factors(self, ages: Integers, years: Integers, base_year: int) -> Array:
        """q(x, t) / q(x, `base_year`), by (age, year)."""
        first = min(int(years[0]), base_year)
        last = max(int(years[-1]), base_year)
        logs = np.cumsum(np.log1p(-self.at(ages[:, None], np.arange(first, last + 1))), axis=1)
        return np.exp(logs[:, years - first] - logs[:, [base_year - first]])

    def converging(
        self, long_term: LongTermRate, jump_off: int, last_year: int, also: Integers | None = None
    ) -> "ImprovementScale":
        """The scale converging to `long_term` from the `jump_off` year, as in the Society of Actuaries' MP scales.

        It is widened to cover the ages in `also`.
        """
        wanted = self.ages if also is None else np.append(self.ages, also)
        ages = np.arange(wanted.min(), wanted.max() + 1)[:, None]
        first_year = min(self.first_year, jump_off)
        ahead = np.arange(1, max(last_year - jump_off, 0) + 1)

        def towards(start: Array, target: Array, period: int) -> Array:
            done = np.minimum(ahead / period, 1.0)
            return target + (start - target) * (1 - done**2 * (3 - 2 * done))

        by_age = towards(self.at(ages, jump_off), long_term.at(ages), long_term.along_age)
        # A cohort heads for the rate at the age that it will have when it gets there.
        arrival = ages - ahead + np.maximum(ahead, long_term.along_cohort)
        by_cohort = towards(self.at(ages - ahead, jump_off), long_term.at(arrival), long_term.along_cohort)
        past = self.at(ages, np.arange(first_year, jump_off + 1))
        return ImprovementScale(int(ages[0, 0]), first_year, np.hstack([past, (by_age + by_cohort) / 2]))


def yearly_improvements(q: Array) -> Array:
    """1 - q(t) / q(t - 1), for a grid by (age, year)."""
    return 1 - q[:, 1:] / q[:, :-1]
