"""Period and cohort life expectancy, valued as contracts are."""

from dataclasses import dataclass
from typing import Self

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms, YieldCurve
from mortcli.actuarial.contracts.life_annuity import LifeAnnuity
from mortcli.actuarial.contracts.valuation_loop import Accumulator
from mortcli.actuarial.mortality.life_table import life_expectancy
from mortcli.actuarial.mortality.rates import CentralRates, Rates
from mortcli.rows import Columns


@dataclass(frozen=True, kw_only=True)
class LifeExpectancy(LifeAnnuity):
    """The years still to be lived: an annuity of 1 a year, paid continuously and at no interest."""

    table = "life_expectancy"
    is_liability = False
    distribution_table = ""

    deferred_to: int = 0
    is_added: bool = False  # for a scheme's years, beside those that the spec asks for or defaults to

    @classmethod
    def at(cls, sex: str, age: int, year: int, to_age: int | None = None, deferred_to: int = 0) -> Self:
        """The life expectancy at `age` in `year`.

        Only the years before `to_age` count. Those before `deferred_to` are lived on a basis' deferred table.
        """
        payments = AnnuityTerms(YieldCurve.flat(0.0), "continuous", stop=None if to_age is None else to_age - age)
        return cls(sex=sex, age=age, year=year, payments=payments, deferred_to=deferred_to)

    @property
    def retirement_age(self) -> float:
        return self.deferred_to

    @property
    def term(self) -> int | None:
        return None if self.payments.stop is None else int(self.payments.stop)

    def identity(self) -> Columns:
        return {"kind": self.kind, "age": self.age, "year": self.year}

    def terms(self) -> Columns:
        return {}


class CohortLifeExpectancy(LifeExpectancy):
    """Life expectancy along a cohort: the life meets each later year's rates as it ages."""

    kind = "cohort"
    noun = "cohort life expectancy"


class PeriodLifeExpectancy(LifeExpectancy):
    """Life expectancy in one period: the life meets one year's rates at every age."""

    kind = "period"
    noun = ""

    def last_year(self, last_age: int) -> int:
        return self.year

    def start(self, central: CentralRates, paths: int) -> Accumulator:
        return _OneYearsTable(self)


class LifeExpectancyTrend(PeriodLifeExpectancy):
    """One point of the report's fan chart, which nobody asked for by name."""

    table = "life_expectancy_trend"


class _OneYearsTable(Accumulator):
    def __init__(self, life: PeriodLifeExpectancy) -> None:
        super().__init__(range(life.year, life.year + 1))
        self.life = life

    def advance(self, year: int, rates: Rates) -> None:
        life = self.life
        own = rates[self.life.sex]
        age = int(self.life.age)
        self.value = life_expectancy(own.from_age(age, life.retirement_age), own.fractional_age.after(age), life.term)
