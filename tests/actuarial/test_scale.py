import numpy as np
import pandas as pd
import pytest

from mortcli.actuarial.mortality.closure import Closure
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.actuarial.mortality.graduation import model_scale
from mortcli.actuarial.mortality.improvement_scale import ImprovementScale, LongTermRate

SOA = LongTermRate((62, 80, 95, 115), (0.0135, 0.011, 0.004, 0.0), 10, 20)
AGES = np.arange(55, 90)
CLOSURE = Closure(AGES, np.ones_like(AGES))


def test_factors_multiply_forwards_divide_backwards_and_reuse_the_edges():
    scale = ImprovementScale(60, 2001, np.array([[0.1, 0.2, 0.3], [0.01, 0.02, 0.03]]))
    factors = scale.factors(np.array([20, 99]), np.array([2000, 2002, 2005]), 2002)
    assert factors == pytest.approx(np.array([[1 / 0.9 / 0.8, 1, 0.7**3], [1 / 0.99 / 0.98, 1, 0.97**3]]))


@pytest.mark.parametrize("sex", ["female", "male"])
def test_convergence_rebuilds_mp_2021(shared, sex):
    long = pd.read_csv(shared / "tables/scale_mp2021.csv").query("gender == @sex")
    published = ImprovementScale(20, 1951, long.pivot(index="age", columns="year", values="improvement").to_numpy())
    ages, years = np.arange(20, 96)[:, None], np.arange(2018, 2045)
    errors = published.converging(SOA, 2017, 2044).at(ages, years) - published.at(ages, years)
    assert np.abs(errors[ages - (years - 2017) >= 20]).max() <= 1e-4


def rates(improvements):
    """m by (age, year), from improvements by (age, year)."""
    q = 0.005 * np.exp(0.09 * (AGES - 55))[:, None] * np.cumprod(1 - improvements, axis=1)
    return -np.log1p(-q)


def test_smooth_improvements_are_left_as_they_are():
    improvements = np.tile(1 - np.exp(-np.linspace(0.02, 0.005, len(AGES)))[:, None], 90)
    m = rates(improvements)
    scale = model_scale(1990, m[:, :30], m[:, 30:], CLOSURE, FractionalAge())
    assert scale.years[[0, -1]].tolist() == [1991, 2079]
    assert scale.ages[[0, -1]].tolist() == [55, 120]
    assert scale.rates[: len(AGES)] == pytest.approx(improvements[:, 1:], abs=1e-10)


def test_rough_ones_are_smoothed_and_keep_their_level():
    rng = np.random.default_rng(1)
    by_cohort = np.append(rng.normal(0, 0.02, 65), np.zeros(65))[np.arange(90) - np.arange(len(AGES))[:, None] + 35]
    by_year = np.append(rng.normal(0, 0.02, 30), np.zeros(60))
    m = rates(np.full((len(AGES), 90), 0.015)) * np.exp(by_cohort + by_year)
    scale = model_scale(1990, m[:, :30], m[:, 30:], CLOSURE, FractionalAge())
    fitted = scale.rates[: len(AGES)]
    assert np.abs(np.diff(fitted, axis=0)).max() < 0.003
    assert np.abs(np.diff(fitted, axis=1)).max() < 0.005
    q = -np.expm1(-m)
    kept = np.log(scale.factors(AGES, np.array([2079]), 2019)[:, 0] / (q[:, -1] / q[:, 29]))
    assert kept.mean() == pytest.approx(0, abs=1e-10)
