import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms, YieldCurve
from mortcli.actuarial.mortality.closure import Closure
from mortcli.actuarial.mortality.life_table import life_expectancy, life_table, single_ages
from tests.actuarial.engines import CONSTANT_FORCE, UNIFORM, annuity_value

schedules = st.lists(st.floats(1e-4, 3), min_size=1, max_size=40).map(np.array)
bases = st.sampled_from([CONSTANT_FORCE, UNIFORM])
timings = st.sampled_from(["advance", "arrears", "continuous"])
frequencies = st.sampled_from([1, 2, 12])
curves = st.sampled_from(
    [YieldCurve.flat(0.03), YieldCurve.flat(0.0), YieldCurve((1.0, 10.0, 50.0), (0.01, 0.04, 0.03))]
)


@given(rate=st.floats(0.03, 1), interest=st.floats(0, 0.1), frequency=frequencies, ages=st.integers(1, 60))
def test_closed_forms_under_constant_force(rate, interest, frequency, ages):
    rates, curve, force = np.full(ages, rate), YieldCurve.flat(interest), rate + np.log1p(interest)
    in_advance = 1 / (frequency * -np.expm1(-force / frequency))
    for annuity, expected in (
        (AnnuityTerms(curve, "continuous"), 1 / force),
        (AnnuityTerms(curve, "advance", frequency), in_advance),
        (AnnuityTerms(curve, "arrears", frequency), in_advance * np.exp(-force / frequency)),
        (
            AnnuityTerms(curve, "advance", frequency, start=5, stop=15),
            in_advance * (np.exp(-5 * force) - np.exp(-15 * force)),
        ),
        (AnnuityTerms(curve, escalation=0.02), 1 / (1 - 1.02 * np.exp(-force))),
    ):
        assert annuity_value(rates, annuity) == pytest.approx(expected, rel=1e-9)


@given(schedules, bases)
def test_at_zero_interest_a_continuous_annuity_is_life_expectancy(rates, basis):
    assert annuity_value(rates, AnnuityTerms(YieldCurve.flat(0), "continuous"), basis) == pytest.approx(
        life_expectancy(rates, basis), rel=1e-9
    )


@given(schedules, bases, timings, frequencies, curves, st.integers(1, 50), st.sampled_from([0, -0.01]))
def test_temporary_plus_deferred_is_whole_life(rates, basis, timing, frequency, curve, years, escalation):
    temporary, deferred, whole = (
        annuity_value(rates, AnnuityTerms(curve, timing, frequency, start, stop, escalation), basis)
        for start, stop in ((0, years), (years, None), (0, None))
    )
    assert min(temporary, deferred) >= 0
    assert temporary + deferred == pytest.approx(whole, rel=1e-9)


@given(schedules, bases, frequencies, curves)
def test_advance_less_arrears_is_the_first_payment(rates, basis, frequency, curve):
    advance, arrears = (
        annuity_value(rates, AnnuityTerms(curve, timing, frequency), basis) for timing in ("advance", "arrears")
    )
    assert advance - arrears == pytest.approx(1 / frequency, abs=1e-8)


def test_uniform_deaths_give_the_textbook_monthly_annuity():
    rates, i = np.append(0.01 * 1.1 ** np.arange(60), 2.0), 0.04
    yearly, monthly = (
        annuity_value(rates, AnnuityTerms(YieldCurve.flat(i), frequency=frequency), UNIFORM) for frequency in (1, 12)
    )
    i12, d12 = 12 * ((1 + i) ** (1 / 12) - 1), 12 * (1 - (1 + i) ** (-1 / 12))
    assert monthly == pytest.approx((i * i / (1 + i) * yearly - (i - i12)) / (i12 * d12), rel=1e-9)


def test_a_yield_curve_discounts_each_payment_at_its_spot_rate():
    value = annuity_value(np.full(9, 0.1), AnnuityTerms(YieldCurve((1.0, 3.0), (0.01, 0.03)), "arrears", stop=4))
    assert value == pytest.approx(
        sum(np.exp(-0.1 * t) / (1 + i) ** t for t, i in enumerate([0.01, 0.02, 0.03, 0.03], start=1))
    )


def test_the_last_age_is_open_and_is_not_dropped():
    assert life_expectancy(np.array([0.5, 0.25]), CONSTANT_FORCE) == pytest.approx(
        -np.expm1(-0.5) / 0.5 + np.exp(-0.5) * 4
    )


@given(schedules, bases)
def test_nothing_in_a_life_table_is_negative(rates, basis):
    table = life_table(rates, 1, basis)
    assert all((column >= 0).all() and np.isfinite(column).all() for column in vars(table).values())
    assert table.dx.sum() == pytest.approx(1)


@pytest.mark.parametrize("basis", [CONSTANT_FORCE, UNIFORM])
def test_grouped_ages_respect_their_widths(basis):
    rates, widths = np.array([0.02, 0.004, 0.05, 0.3, 0.5]), np.array([1, 4, 5, 5, 1])
    grouped = life_table(rates, widths, basis)
    assert grouped.qx[2] == pytest.approx(-np.expm1(-0.25) if basis == CONSTANT_FORCE else 0.25 / 1.125)
    assert life_expectancy(single_ages(rates, widths, basis), basis) == pytest.approx(grouped.ex[0])


def test_hmds_own_life_table_is_reproduced(shared):
    published = pd.read_csv(shared / "samples/AUS/STATS/mltper_1x1.txt", sep=r"\s+", skiprows=2)
    rates, expected = (published[name].to_numpy().reshape(-1, 111) for name in ("mx", "ex"))
    assert np.abs(life_table(rates, 1, UNIFORM).ex - expected)[:, 1:101].max() < 0.01


AGES = np.arange(60, 90)


def test_kannisto_continues_a_logistic_curve_along_any_leading_axes():
    odds = np.array([[0.01], [0.02]])[:, None] * np.exp(0.11 * (np.arange(60, 121) - 60))
    logistic = odds / (1 + odds)
    np.testing.assert_allclose(Closure(AGES, np.ones(30, int)).close(logistic[..., :30]), logistic)


def test_coale_kisker_leaves_smoothly_and_reaches_its_final_rate():
    closed = Closure(AGES, np.ones(30, int), method="coale-kisker", final_rate=0.8).close(
        0.008 * np.exp(0.1 * (AGES - 60))
    )
    assert closed[30] / closed[29] == pytest.approx(np.exp(0.1))
    assert closed[50:] == pytest.approx(0.8)
    assert (np.diff(closed) >= -1e-12).all()


@pytest.mark.parametrize("name", ["kannisto", "coale-kisker"])
def test_a_bump_at_one_age_barely_moves_the_closure(name):
    closure, rates = Closure(AGES, np.ones(30, int), method=name), 0.008 * np.exp(0.1 * (AGES - 60))
    bumped = rates * np.where(AGES == 89, 1.05, 1)
    assert np.abs(closure.close(bumped) / closure.close(rates) - 1)[30:].max() < 0.04
