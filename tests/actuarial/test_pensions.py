from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms, YieldCurve
from mortcli.actuarial.contracts.payment_by_payment import PensionProjection, Pensions
from mortcli.actuarial.mortality.base_tables import BaseTables
from mortcli.actuarial.mortality.closure import Closure
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.actuarial.mortality.improvement_scale import ImprovementScale
from mortcli.actuarial.mortality.rates import DEFERRED, MAIN, RateTable
from tests.actuarial import plain_loop
from tests.actuarial.engines import value_on

AGES = np.arange(80, 101)
Q = np.append(0.05 * 1.11 ** (AGES[:-1] - 80), 1) * np.array([[1], [0.6], [1.2]])
Q[:, -1] = 1
TABLES = BaseTables(80, 2020, Q)
CURVE = YieldCurve.flat(0.04)


def q(age, year, deferred):
    return 1.0 if age >= 100 else Q[DEFERRED if deferred else MAIN, age - 80] * 0.97 ** (year - 2020)


def value(age, terms, fractional_age="constant_force"):
    mortality = TABLES.improved(ImprovementScale(0, 2021, np.array([[0.03]])), np.arange(2020, 2060), fractional_age)
    return value_on(mortality, age, 2025, terms)


@given(
    age=st.sampled_from([80, 82.25, 85.5, 90.9, 99.5]),
    from_age=st.sampled_from([0, 84, 88]),
    term=st.sampled_from([None, 3, 7.5]),
    frequency=st.sampled_from([1, 2, 12]),
    arrears=st.booleans(),
    guarantee=st.sampled_from([0, 2, 25]),
    uniform=st.booleans(),
)
def test_values_match_a_plain_loop(age, from_age, term, frequency, arrears, guarantee, uniform):
    start = max(from_age - age, 0)
    stop = start + term if term and (age % 1 or guarantee or not term % 1) else None
    terms = AnnuityTerms(CURVE, "arrears" if arrears else "advance", frequency, start, stop, 0.02, guarantee)
    expected = plain_loop.value(
        0.04, q, age, 2025, start, stop or np.inf, frequency, arrears, 0.02, guarantee, uniform=uniform, last_age=100
    )
    assert value(age, terms, "uniform" if uniform else "constant_force") == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("timing", ["advance", "arrears", "continuous"])
@pytest.mark.parametrize("fractional_age", ["constant_force", "uniform"])
def test_both_walks_agree_on_a_plain_annuity_with_an_open_age_group(timing, fractional_age):
    rates = np.outer(np.linspace(0.05, 0.2, 5), 0.98 ** np.arange(5))
    ages = np.arange(5)
    closure, basis = Closure(ages, np.ones_like(ages), method="none"), FractionalAge(fractional_age)
    mortality = RateTable(2025, ages, closure.widths, basis, rates[None])
    terms = AnnuityTerms(YieldCurve((1.0, 8.0), (0.01, 0.04)), timing, 4, 2, None, 0.01)
    walk, year = PensionProjection(Pensions.single(1, terms), terms, "male"), 2025
    while not walk.finished:
        walk.live_a_year({"male": mortality.in_year(year)})
        year += 1
    plain = value_on(mortality, 1, 2025, terms)
    assert walk.values.item() == pytest.approx(plain, rel=1e-11)


@pytest.mark.parametrize("age", [80, 81.4])
@pytest.mark.parametrize(("timing", "less"), [("advance", 11 / 24), ("arrears", 13 / 24), ("continuous", 1 / 2)])
def test_woolhouse_is_the_yearly_annuity_less_part_of_the_endowment(age, timing, less):
    yearly = AnnuityTerms(CURVE, start=84 - age)
    endowment = plain_loop.alive(q, age, 2025, 84 - age, switch=84 - age) / 1.04 ** (84 - age)
    found = value(age, replace(yearly, timing=timing, frequency=12, woolhouse=True))
    assert found == pytest.approx(value(age, yearly) - less * endowment, rel=1e-12)


def test_under_woolhouse_the_guaranteed_years_are_exact():
    terms = AnnuityTerms(CURVE, frequency=12, guarantee=5, woolhouse=True)
    certain = (1 - 1.04**-5) / (12 * (1 - 1.04 ** (-1 / 12)))
    endowments = [plain_loop.alive(q, 80, 2025, time) / 1.04**time for time in range(5, 22)]
    assert value(80, terms) == pytest.approx(certain + sum(endowments) - 11 / 24 * endowments[0], rel=1e-12)


def test_a_life_that_starts_within_the_open_age_group_is_paid():
    table = RateTable(2025, np.array([99, 100]), np.ones(2, int), FractionalAge(), np.full((1, 2, 1), 0.5))
    assert value_on(table, 100.5, 2025, AnnuityTerms(CURVE)) == pytest.approx(1 / (1 - np.exp(-0.5) / 1.04))
