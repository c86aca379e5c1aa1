"""A scheme on one table of rates: each member's value, and the payments behind them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.contracts.annuity_terms import YieldCurve
from mortcli.actuarial.contracts.payment_by_payment import Due, PensionProjection, Year
from mortcli.actuarial.contracts.scheme.individual_risk import Moments
from mortcli.actuarial.contracts.scheme.members import Members, Scheme
from mortcli.actuarial.contracts.scheme.model_points import ModelPointBuilder
from mortcli.actuarial.mortality.rates import RateTable
from mortcli.arrays import Array, Integers, padded_sum


@dataclass(frozen=True)
class SchemeValue:
    own: Array  # by member
    spouses: Array
    amounts: Array  # expected payments, by calendar year
    present_values: Array
    timed: float  # the sum of each payment's present value times its time
    variance: float  # of the total, from who happens to live long
    on_other_curves: Array


class _Batch(NamedTuple):
    places: Integers
    members: Members
    walk: PensionProjection
    years: Iterator[Year]


def _batches(scheme: Scheme, mortality: RateTable) -> Iterator[_Batch]:
    rates = cache(mortality.in_year)

    def years(walk: PensionProjection) -> Iterator[Year]:
        for year in count(scheme.year):
            yield walk.live_a_year(rates(year))
            if walk.finished:
                return

    for places, members in scheme.members.batches():
        walk = PensionProjection(members.pensions, scheme.terms, scheme.into_year)
        yield _Batch(places, members, walk, years(walk))


def total_value(scheme: Scheme, mortality: RateTable) -> float:
    total = 0.0
    for _, members, walk, years in _batches(scheme, mortality):
        for _ in years:
            pass
        total += members.amounts @ walk.values[:, 0]
    return float(total)


def value_in_full(
    scheme: Scheme, mortality: RateTable, other_curves: Sequence[YieldCurve], recorder: ModelPointBuilder | None = None
) -> SchemeValue:
    own, spouses = np.zeros((2, len(scheme.members)))
    flows, variance = np.zeros((0, 3 + len(other_curves))), 0.0
    for places, members, walk, years in _batches(scheme, mortality):
        moments, yearly = Moments(), []
        for year in years:
            yearly.append(sum(_flows(*payments, other_curves) for payments in _expected(year, members, walk.reached)))
            moments.add(year, walk.reached)
            if recorder:
                recorder.add(year, members, walk)
        if recorder:
            recorder.end_batch(places)
        own[places] = members.amounts * walk.own[:, 0]
        spouses[places] = members.amounts * members.spouse_fractions * members.spouse_chances * walk.survivors[:, 0]
        variance += float(members.amounts**2 @ moments.variances(walk, members))
        flows = padded_sum(flows, np.array(yearly))
    return SchemeValue(own, spouses, flows[:, 0], flows[:, 1], flows[:, 2].sum(), variance, flows[:, 3:].sum(axis=0))


def _expected(year: Year, members: Members, reached: Array) -> Iterator[tuple[Due, Array]]:
    """Amounts by (payment, life)."""
    due, alive, amounts = year.due, year.member.alive[:-2], members.amounts[:, None]
    paid = (due.sizes - due.guaranteed) * alive
    if year.spouse:
        shares = (members.spouse_fractions * members.spouse_chances)[:, None]
        paid += due.sizes * shares * year.spouse.alive[:-2] * (1 - alive)
    yield due, paid * amounts
    if year.certain:
        yield year.certain, year.certain.guaranteed * (reached * amounts)


def _flows(due: Due, amounts: Array, other_curves: Sequence[YieldCurve]) -> Array:
    if due.times.shape[1] == 1:
        amounts = amounts.sum(axis=1, keepdims=True)
    weights = [due.discounts, due.discounts * due.times, *(curve.discounts(due.times) for curve in other_curves)]
    return np.array([amounts.sum(), *(np.vdot(amounts, one) for one in weights)])
