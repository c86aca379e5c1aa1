"""Pensions valued payment by payment: from any age and date, with guarantees and spouses.

Times are years from the valuation date. Arrays run by (payment, life, path).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms
from mortcli.actuarial.contracts.survival import INSTANT, Lived, Survival
from mortcli.actuarial.mortality.rates import MAIN, SPOUSE, Rates
from mortcli.arrays import Array
from mortcli.sexes import OTHER_SEX

_NEGLIGIBLE = 1e-13  # of a year's pension
_LONGEST = 500  # years. Payments that still count by then go on as a geometric series


@dataclass(frozen=True)
class Pensions:
    """Pensions of 1 a year for several lives. Each array has a value for every life."""

    ages: Array
    starts: Array
    guarantees: Array  # years from the start
    escalations: Array
    multipliers: Array
    spouse_ages: Array | None = None
    spouse_shares: Array | None = None  # the fraction that continues, times the chance that there is a spouse
    other_sex: bool = True  # the spouses'

    @classmethod
    def single(cls, age: float, annuity: AnnuityTerms) -> "Pensions":
        own = (
            np.array([value], dtype=float) for value in (age, annuity.start, annuity.guarantee, annuity.escalation, 1)
        )
        ages, starts, guarantees, escalations, multipliers = own
        if (spouse := annuity.spouse) is None:
            return cls(ages, starts, guarantees, escalations, multipliers)
        spouses = ages + spouse.age_difference, np.array([spouse.share])
        return cls(ages, starts, guarantees, escalations, multipliers, *spouses, spouse.other_sex)


class Payments(NamedTuple):
    """A calendar year's payments, in order. Those that do not fall in it have no size."""

    times: Array
    discounts: Array
    sizes: Array
    guaranteed: Array  # the part of each


class PensionYear(NamedTuple):
    """One calendar year's payments and survival.

    Each `Lived` has two times more than `due`: the start of payments, and the end of the year.
    """

    due: Payments
    member: Lived
    spouse: Lived | None
    certain: Payments | None  # while any guarantee runs


class _Points(NamedTuple):
    offsets: Array  # within a year of payment
    nudged: Array  # a payment in arrears belongs to the instant before it, and any other to the instant after


class PensionProjection:
    """Values pensions a calendar year at a time, for members of one `sex`.

    `terms` gives the interest, the timing and any end.

    The valuation date is `into_year` after 1 January.
    """

    def __init__(self, pensions: Pensions, terms: AnnuityTerms, sex: str, into_year: float = 0.0) -> None:
        self.pensions = pensions
        self.terms = terms
        self.sex = sex
        self.january = -into_year
        self.starts, self.guarantees, self.growth = (
            # Where all lives agree, so do their payments.
            (values[:1] if (values == values[0]).all() else values)[:, None]
            for values in (pensions.starts, pensions.guarantees, np.log1p(pensions.escalations))
        )
        offsets, self.shares = terms.payment_times
        self.points = _Points(offsets, offsets + (-INSTANT if terms.timing == "arrears" else INSTANT))
        self.member = Survival(pensions.ages, MAIN, pensions.starts, pensions.multipliers)
        self.spouse = None
        if pensions.spouse_ages is not None:
            self.spouse = Survival(pensions.spouse_ages, SPOUSE, np.zeros(1))
        self.reached: Array = np.ones((len(pensions.ages), 1))  # the chance of living to the start
        self.own: Array = np.zeros((len(pensions.ages), 1))
        self.survivors: Array = np.zeros((len(pensions.ages), 1))  # the value of 1 a year to a spouse who is left
        self._gains: tuple[Array, ...] = ()

    @property
    def values(self) -> Array:
        shares = self.pensions.spouse_shares
        return self.own if shares is None else self.own + shares[:, None] * self.survivors

    @property
    def finished(self) -> bool:
        time = self.january
        if (self.terms.stop is not None and time >= self.terms.stop) or time > _LONGEST:
            return True
        alive = self.member.alive if self.spouse is None else np.maximum(self.member.alive, self.spouse.alive)
        left = alive * np.exp(self.growth * time) * self.terms.curve.discounts(np.array([max(time, 0.0)]))
        return time > (self.starts + self.guarantees).max() and not (left > _NEGLIGIBLE).any()

    def live_a_year(self, rates: Rates) -> PensionYear:
        guaranteed = ((self.starts + self.guarantees > self.january) & (self.guarantees > 0)).any()
        exact = self._exact() if guaranteed or not self.terms.woolhouse else None
        due = self._woolhouse() if self.terms.woolhouse or exact is None else exact
        times = np.concatenate([due.times, [self.starts, np.full_like(self.starts, self.january + 1)]])
        member = self.member.through(rates[self.sex], self.january, times)
        spouse = None
        self.reached = np.where(self.starts >= self.january, member.alive[-2], self.reached)
        own = ((due.sizes - due.guaranteed) * due.discounts * member.alive[:-2]).sum(axis=0)
        survivors = np.zeros(1)
        self.own = self.own + own
        if certain := exact if guaranteed else None:
            self.own = self.own + (certain.guaranteed * certain.discounts).sum(axis=0) * self.reached
        if self.spouse:
            theirs = rates[OTHER_SEX[self.sex] if self.pensions.other_sex else self.sex]
            spouse = self.spouse.through(theirs, self.january, times)
            left = spouse.alive[:-2] * (1 - member.alive[:-2])
            survivors = (due.sizes * due.discounts * left).sum(axis=0)
            self.survivors = self.survivors + survivors
        self.january += 1
        if self.january > _LONGEST - 1:
            self._sum_the_rest(own, survivors)
        return PensionYear(due, member, spouse, certain)

    def _sum_the_rest(self, *gains: Array) -> None:
        """Add all later years as a geometric series, from the last two years' gains.

        It is infinite if they do not shrink.
        """
        if self._gains:
            ratios = (now / np.maximum(earlier, 1e-300) for now, earlier in zip(gains, self._gains, strict=True))
            with np.errstate(divide="ignore"):
                own, survivors = (
                    now * ratio / np.maximum(1 - ratio, 0) for now, ratio in zip(gains, ratios, strict=True)
                )
            self.own, self.survivors = self.own + own, self.survivors + survivors
        self._gains = gains

    def _in_this_year(self, points: _Points) -> tuple[Array, Array, Array]:
        """For each point that may fall in it: when its year of payment began, its number, and whether it does."""
        since, count = max(self.january, 0.0) - self.starts, len(points.offsets)
        whole = np.floor(since)
        numbers = np.searchsorted(points.nudged, since - whole) + np.arange(count)[:, None, None]
        later = numbers >= count
        years, numbers = whole + later, numbers - count * later
        began = self.starts + years
        return began, numbers, (years >= 0) & (began + points.nudged[numbers] < self.january + 1)

    def _sizes(self, instants: Array, shares: Array) -> tuple[Array, Array]:
        """Each payment's size, and the part that is guaranteed. They rise on each anniversary of the valuation date."""
        sizes = shares * np.exp(self.growth * np.floor(instants)) if self.growth.any() else shares
        sizes = sizes if self.terms.stop is None else sizes * (instants < self.terms.stop)
        return sizes, sizes * (instants < self.starts + self.guarantees)

    def _exact(self) -> Payments:
        if self.starts.min() > self.january + 1:
            return Payments(*np.zeros((4, 0, *self.starts.shape)))
        began, numbers, falls = self._in_this_year(self.points)
        times = np.maximum(began + self.points.offsets[numbers], 0)
        sizes = self._sizes(began + self.points.nudged[numbers], self.shares[numbers] * falls)
        return Payments(times, self.terms.curve.discounts(times), *sizes)

    def _woolhouse(self) -> Payments:
        """This year's payments by two terms of Woolhouse's formula, which share each between the ends of its year."""
        began, ends, falls = self._in_this_year(_Points(np.array([0.0, 1.0]), np.array([INSTANT, 1 - INSTANT])))
        offsets, nudged, shares = (values[:, None, None, None] for values in (*self.points, self.shares))
        sizes = self._sizes(began + nudged, shares * np.where(ends, offsets, 1 - offsets) * falls)
        times = np.maximum(began + ends, 0)
        return Payments(times, self.terms.curve.discounts(times), *(size.sum(axis=0) for size in sizes))
