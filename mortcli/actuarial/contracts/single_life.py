"""Many valuations on one table of rates, fed a calendar year at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms, ClosedFormAnnuity, YieldCurve
from mortcli.actuarial.contracts.payment_by_payment import PensionProjection, Pensions
from mortcli.actuarial.contracts.scheme.members import Scheme
from mortcli.actuarial.mortality.base_tables import BaseTables
from mortcli.actuarial.mortality.closure import Closure
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.actuarial.mortality.life_table import life_expectancy
from mortcli.actuarial.mortality.rates import DEFERRED, MAIN, RateTable, YearRates
from mortcli.arrays import Array


@dataclass(frozen=True)
class Life:
    """Something to value for a life aged exactly `age` on 1 January of `year`."""

    kind: str  # period or cohort life expectancy, or annuity
    age: float
    year: int
    annuity: AnnuityTerms
    name: str = ""
    retirement: float = 0  # the age until which a basis' deferred table is used

    @classmethod
    def expectancy(cls, kind: str, age: int, year: int, to_age: int | None, retirement: int = 0) -> "Life":
        stop = None if to_age is None else to_age - age
        return cls(kind, age, year, AnnuityTerms(YieldCurve.flat(0.0), "continuous", stop=stop), retirement=retirement)

    @property
    def is_plain(self) -> bool:
        terms = self.annuity
        return not (self.age % 1 or terms.guarantee or terms.woolhouse or terms.spouse)

    @property
    def needs_other_sex(self) -> bool:
        return bool(self.annuity.spouse and self.annuity.spouse.other_sex)

    def last_year(self, last_age: int) -> int:
        """The last calendar year whose rates it needs."""
        if self.kind == "period":
            return self.year
        spouse, stop = self.annuity.spouse, self.annuity.stop
        years = math.floor(last_age - self.age - min(spouse.age_difference if spouse else 0, 0) + 1e-9)
        return self.year + (years if stop is None else min(years, math.ceil(stop) - 1))


@dataclass(frozen=True)
class Portfolio:
    lives: Sequence[Life]
    closure: Closure  # the population's, like `basis`
    basis: FractionalAge
    tables: BaseTables | None = None  # to value on, in place of the population's rates
    partner: "Portfolio | None" = None  # the other sex's, with no lives, if there are spouses of that sex
    scheme: Scheme | None = None

    @property
    def first_age(self) -> int:
        return self.tables.first_age if self.tables else int(self.closure.ages[0])

    @property
    def last_age(self) -> int:
        return int(self.tables.ages[-1] if self.tables else self.closure.ages[-1] + self.closure.widths[-1] - 1)

    @property
    def first_year(self) -> int:
        return min(one.year for one in (*self.lives, self.scheme) if one)

    @property
    def last_year(self) -> int:
        return max([*map(self.last_year_of, self.lives), self.scheme.last_year(self._oldest) if self.scheme else 0])

    @property
    def _oldest(self) -> int:
        return max(self.last_age, self.partner.last_age) if self.partner else self.last_age

    def last_year_of(self, life: Life) -> int:
        return life.last_year(self._oldest if life.annuity.spouse else self.last_age)

    @property
    def annuities(self) -> "Portfolio":
        """And any scheme."""
        return replace(self, lives=[life for life in self.lives if life.kind == "annuity"])

    def value(self, mortality: RateTable) -> Array:
        """Each life's central value."""
        walk = Walk(self)
        for year in range(self.first_year, self.last_year + 1) if self.lives else ():
            walk.advance(year, mortality.in_year(year))
        return walk.values(1)[:, 0]


class Walk:
    """The state of every valuation, along one chunk of paths."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.lives = portfolio.lives
        self.last_years = [portfolio.last_year_of(life) for life in self.lives]
        self.valuations: dict[int, ClosedFormAnnuity | PensionProjection] = {}

    def advance(self, year: int, rates: YearRates) -> None:
        for at, (life, last_year) in enumerate(zip(self.lives, self.last_years, strict=True)):
            if year == life.year:
                self.valuations[at] = (
                    ClosedFormAnnuity(life.annuity, rates.basis.after(int(life.age)))
                    if life.is_plain
                    else PensionProjection(Pensions.single(life.age, life.annuity), life.annuity)
                )
            if not life.year <= year <= last_year:
                continue
            if isinstance(valuation := self.valuations[at], ClosedFormAnnuity):
                _advance_plainly(valuation, life, int(life.age) + year - life.year, rates)
                continue
            valuation.live_a_year(rates)
            while year == last_year and not valuation.finished:
                valuation.live_a_year(rates)

    def values(self, paths: int) -> Array:
        valuations = (self.valuations[at] for at in range(len(self.lives)))
        rows = [
            np.broadcast_to(one.value if isinstance(one, ClosedFormAnnuity) else one.values[0], paths)
            for one in valuations
        ]
        return np.array(rows, dtype=float).reshape(len(rows), paths)


def _advance_plainly(valuation: ClosedFormAnnuity, life: Life, age: int, rates: YearRates) -> None:
    if life.kind == "period":
        years = None if life.annuity.stop is None else int(life.annuity.stop)
        valuation.value = life_expectancy(rates.from_age(age, life.retirement), valuation.basis, years)
    elif age <= rates.last_age:
        rate = rates.at(DEFERRED if age < life.retirement else MAIN, age)
        (valuation.live_out if age == rates.last_age else valuation.live_a_year)(rate)
