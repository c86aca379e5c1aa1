"""A scheme on the central rates, member by member and payment by payment."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms, YieldCurve
from mortcli.actuarial.contracts.payment_by_payment import Payments, PensionProjection, PensionYear
from mortcli.actuarial.contracts.scheme.individual_risk import Moments
from mortcli.actuarial.contracts.scheme.members import Members
from mortcli.actuarial.contracts.scheme.model_points import ModelPointBuilder
from mortcli.actuarial.contracts.valuation_loop import Accumulator
from mortcli.actuarial.mortality.rates import Rates
from mortcli.arrays import Array, Integers, padded_sum

_NO_END = 10**6  # a year


@dataclass(frozen=True)
class SchemeBreakdown:
    """A scheme's central value by member and by year, with its variance and its sensitivities to interest."""

    rows: Integers  # its members' places in their file
    own: Array  # the value of each one's pension
    spouses: Array  # and of its spouse's
    amounts: Array  # expected payments, by calendar year
    present_values: Array
    timed: float  # the sum of each payment's present value times its time
    variance: float  # of the total, from who happens to live long
    sensitivities: dict[str, float]  # the value on other yield curves

    @property
    def value(self) -> float:
        return float(self.own.sum() + self.spouses.sum())

    @property
    def by_member(self) -> Array:
        return self.own + self.spouses

    @property
    def duration(self) -> float:
        """Macaulay duration: the mean time to payment, weighted by present value."""
        return self.timed / (self.value or np.nan)

    @property
    def individual_sd(self) -> float:
        return self.variance**0.5

    def added_to(self, others: Sequence[Self]) -> Self:
        parts = (self, *others)
        return type(self)(
            rows=np.concatenate([part.rows for part in parts]),
            own=np.concatenate([part.own for part in parts]),
            spouses=np.concatenate([part.spouses for part in parts]),
            amounts=padded_sum(*(part.amounts for part in parts)),
            present_values=padded_sum(*(part.present_values for part in parts)),
            timed=sum(part.timed for part in parts),
            variance=sum(part.variance for part in parts),
            sensitivities={name: sum(part.sensitivities[name] for part in parts) for name in self.sensitivities},
        )


class BatchValue(Accumulator):
    """The pensions of a batch of members, followed until nothing is left to pay."""

    def __init__(self, members: Members, terms: AnnuityTerms, sex: str, year: int, into_year: float) -> None:
        super().__init__(range(year, _NO_END))
        self.members = members
        self.pensions = PensionProjection(members.pensions, terms, sex, into_year)

    def advance(self, year: int, rates: Rates) -> None:
        self.record(self.pensions.live_a_year(rates))
        if self.pensions.finished:
            self.years = range(self.years.start, year + 1)
            self.value = self.members.amounts @ self.pensions.values[:, 0]

    def record(self, year: PensionYear) -> None:
        """A hook for keeping each year's details, which the value alone does not need."""


class BatchInFull(BatchValue):
    """A batch's value with its cash flows, its values on `other_curves` and its variance.

    It feeds any `builder` of model points.
    """

    def __init__(
        self,
        members: Members,
        terms: AnnuityTerms,
        sex: str,
        year: int,
        into_year: float,
        other_curves: Sequence[YieldCurve],
        builder: ModelPointBuilder | None,
    ) -> None:
        super().__init__(members, terms, sex, year, into_year)
        self.other_curves = other_curves
        self.builder = builder
        self.moments = Moments()
        self.flows: list[Array] = []  # each year's amount, present value, that times time, and values on other curves

    def record(self, year: PensionYear) -> None:
        expected = _expected(year, self.members, self.pensions.reached)
        self.flows.append(np.asarray(sum(_flows(*payments, self.other_curves) for payments in expected)))
        self.moments.add(year, self.pensions.reached)
        if self.builder:
            self.builder.add(year, self.members, self.pensions)

    @property
    def own(self) -> Array:
        return self.members.amounts * self.pensions.own[:, 0]

    @property
    def spouses(self) -> Array:
        members = self.members
        return members.amounts * members.spouse_fractions * members.spouse_chances * self.pensions.survivors[:, 0]

    @property
    def variance(self) -> float:
        return float(self.members.amounts**2 @ self.moments.variances(self.pensions, self.members))


def _expected(year: PensionYear, members: Members, reached: Array) -> Iterator[tuple[Payments, Array]]:
    """A year's payments with their expected amounts, by (payment, life)."""
    due = year.due
    alive = year.member.alive[:-2]
    amounts = members.amounts[:, None]
    paid = (due.sizes - due.guaranteed) * alive
    if year.spouse:
        shares = (members.spouse_fractions * members.spouse_chances)[:, None]
        paid += due.sizes * shares * year.spouse.alive[:-2] * (1 - alive)
    yield due, paid * amounts
    if year.certain:
        yield year.certain, year.certain.guaranteed * (reached * amounts)


def _flows(due: Payments, amounts: Array, other_curves: Sequence[YieldCurve]) -> Array:
    if due.times.shape[1] == 1:
        amounts = amounts.sum(axis=1, keepdims=True)
    weights = [due.discounts, due.discounts * due.times, *(curve.discounts(due.times) for curve in other_curves)]
    return np.array([amounts.sum(), *(np.vdot(amounts, one) for one in weights)])
