"""A life annuity of 1 a year, with any guarantee and spouse's pension."""

import math
from dataclasses import dataclass

import numpy as np

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms
from mortcli.actuarial.contracts.closed_form import ClosedFormAnnuity
from mortcli.actuarial.contracts.contract import LifeContract
from mortcli.actuarial.contracts.payment_by_payment import PensionProjection, Pensions
from mortcli.actuarial.contracts.valuation_loop import Accumulator
from mortcli.actuarial.mortality.rates import DEFERRED, MAIN, CentralRates, Rates
from mortcli.rows import Columns
from mortcli.sexes import OTHER_SEX

TERM_COLUMNS = (
    *("interest", "yield_curve", "timing", "frequency", "deferral", "term", "escalation", "guarantee"),
    *("approximation", "spouse_share", "spouse_age"),
)


@dataclass(frozen=True, kw_only=True)
class LifeAnnuity(LifeContract):
    kind = "annuity"
    table = "annuities"
    noun = "an annuity"
    distribution_table = "annuity_distribution"

    payments: AnnuityTerms

    @property
    def retirement_age(self) -> float:
        """The age at which payments begin. Until then, a basis' deferred table is used."""
        return self.age + self.payments.start

    @property
    def has_closed_form(self) -> bool:
        payments = self.payments
        return not (self.age % 1 or payments.guarantee or payments.woolhouse or payments.spouse)

    @property
    def sexes(self) -> tuple[str, ...]:
        spouse = self.payments.spouse
        return (self.sex, OTHER_SEX[self.sex]) if spouse and spouse.other_sex else (self.sex,)

    @property
    def to_age(self) -> float | None:
        return None if self.payments.stop is None else self.age + self.payments.stop

    def last_year(self, last_age: int) -> int:
        spouse, stop = self.payments.spouse, self.payments.stop
        youngest_by = min(spouse.age_difference if spouse else 0, 0)
        years = max(math.floor(last_age - self.age - youngest_by + 1e-9), 0)  # a life may start in the open age group
        return self.year + (years if stop is None else min(years, math.ceil(stop) - 1))

    def start(self, central: CentralRates, paths: int) -> Accumulator:
        return (_InClosedForm if self.has_closed_form else _PaymentByPayment)(self, central)

    def terms(self) -> Columns:
        payments, curve, spouse = self.payments, self.payments.curve, self.payments.spouse
        return {
            "interest": np.nan if curve.name else curve.rates[0],
            "yield_curve": curve.name,
            "timing": payments.timing,
            "frequency": payments.frequency,
            "deferral": payments.start,
            "term": np.nan if payments.stop is None else payments.stop - payments.start,
            "escalation": payments.escalation,
            "guarantee": payments.guarantee,
            "approximation": "woolhouse" if payments.woolhouse else "exact",
            "spouse_share": spouse.share if spouse else 0.0,
            "spouse_age": self.age + spouse.age_difference if spouse else np.nan,
        }


class _InClosedForm(Accumulator):
    def __init__(self, annuity: LifeAnnuity, central: CentralRates) -> None:
        super().__init__(annuity.years(central))
        self.annuity, self.age = annuity, int(annuity.age)
        self.engine = ClosedFormAnnuity(annuity.payments, central.tables[annuity.sex].fractional_age.after(self.age))

    def advance(self, year: int, rates: Rates) -> None:
        own = rates[self.annuity.sex]
        rate = own.at(DEFERRED if self.age < self.annuity.retirement_age else MAIN, self.age)
        if self.age == own.last_age:
            self.engine.live_out(rate)
        else:
            self.engine.live_a_year(rate)
        self.age, self.value = self.age + 1, self.engine.value


class _PaymentByPayment(Accumulator):
    def __init__(self, annuity: LifeAnnuity, central: CentralRates) -> None:
        super().__init__(annuity.years(central))
        self.sex = annuity.sex
        self.engine = PensionProjection(Pensions.single(annuity.age, annuity.payments), annuity.payments, self.sex)

    def advance(self, year: int, rates: Rates) -> None:
        self.engine.live_a_year(rates)
        while year == self.years[-1] and not self.engine.finished:  # in the open age group
            self.engine.live_a_year(rates)
        self.value = self.engine.values[0]
