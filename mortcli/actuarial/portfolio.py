"""Many valuations on one table of rates, fed a calendar year at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortcli.actuarial.annuity import Annuity, Valuation, YieldCurve
from mortcli.actuarial.basis import Basis
from mortcli.actuarial.closure import Closure
from mortcli.actuarial.life_table import death_probability, life_expectancy, single_ages
from mortcli.arrays import Array


@dataclass(frozen=True)
class Life:
    """Something to value for a life aged exactly `age` on 1 January of `year`."""

    kind: str  # period or cohort life expectancy, or annuity
    age: int
    year: int
    annuity: Annuity
    name: str = ""

    @classmethod
    def expectancy(cls, kind: str, age: int, year: int, to_age: int | None, name: str = "") -> "Life":
        stop = None if to_age is None else to_age - age
        return cls(kind, age, year, Annuity(YieldCurve.flat(0.0), "continuous", stop=stop), name)

    def last_year(self, last_age: int) -> int:
        """The last calendar year whose rates it needs."""
        if self.kind == "period":
            return self.year
        years = last_age - self.age
        return self.year + (years if self.annuity.stop is None else min(years, self.annuity.stop - 1))


@dataclass(frozen=True)
class Portfolio:
    lives: Sequence[Life]
    closure: Closure
    basis: Basis

    @property
    def last_age(self) -> int:
        return int(self.closure.ages[-1] + self.closure.widths[-1] - 1)

    @property
    def last_year(self) -> int:
        return max((life.last_year(self.last_age) for life in self.lives), default=0)

    def value(self, first_year: int, closed: Array) -> Array:
        """Each life's value, from closed rates by (age, year)."""
        walk = Walk(self)
        walk.through(first_year, closed)
        return walk.values(1)[:, 0]

    def value_with_q_scaled(self, first_year: int, closed: Array, factor: float) -> Array:
        """As `value`, with every one-year probability of death multiplied by a `factor` below 1."""
        q = death_probability(single_ages(closed.T, self.closure.widths, self.basis), 1, self.basis)
        ages = np.arange(self.closure.ages[0], self.last_age + 1)
        singly = Closure(ages, np.ones_like(ages), method="none")
        scaled = Portfolio(self.lives, singly, replace(self.basis, from_q=True))
        return scaled.value(first_year, -np.log1p(-factor * q).T)


class Walk:
    """The state of every valuation, along one chunk of paths."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio = portfolio
        self.first_age, self.last_age = int(portfolio.closure.ages[0]), portfolio.last_age
        self.widths = portfolio.closure.widths
        self.valuations = [Valuation(life.annuity, portfolio.basis.after(life.age)) for life in portfolio.lives]
        self.last_years = [life.last_year(self.last_age) for life in portfolio.lives]

    def through(self, first_year: int, closed: Array) -> None:
        """Several years that all paths share, by (age, year)."""
        earliest = min((life.year for life in self.portfolio.lives), default=first_year + closed.shape[1])
        for column in range(max(earliest - first_year, 0), closed.shape[1]):
            self.advance(first_year + column, closed[None, :, column])

    def advance(self, year: int, closed: Array) -> None:
        """One year's closed rates, by (path, age)."""
        rates = single_ages(closed, self.widths, self.portfolio.basis)
        for life, valuation, last_year in zip(self.portfolio.lives, self.valuations, self.last_years, strict=True):
            if not life.year <= year <= last_year:
                continue
            age = life.age + year - life.year
            if life.kind == "period":
                valuation.value = life_expectancy(rates[:, age - self.first_age :], valuation.basis, life.annuity.stop)
            elif age == self.last_age:
                valuation.live_out(rates[:, -1])
            else:
                valuation.live_a_year(rates[:, age - self.first_age])

    def values(self, paths: int) -> Array:
        rows = [np.broadcast_to(valuation.value, paths) for valuation in self.valuations]
        return np.array(rows).reshape(len(rows), paths)
