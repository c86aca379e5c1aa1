import numpy as np
import pytest

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms, YieldCurve
from mortcli.actuarial.mortality.adjustments import QMultiplier
from mortcli.actuarial.mortality.closure import Closure
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.actuarial.mortality.rates import RateTable
from tests.actuarial.engines import value_on
from tests.support import quick_project

SPEC = {"model": "lc", "forecast": {"simulations": 0}, "value_at_risk": {"scenarios": 3}}


@pytest.mark.parametrize("basis", ["constant_force", "uniform"])
def test_the_shock_cuts_every_q_by_a_fifth(country, basis):
    spec = {"data": {"hmd": country, "sex": "male"}, "annuities": [{"interest": 0.03}], "fractional_age": basis}
    results = quick_project(SPEC | spec)
    q = results.forecast.set_index(["age", "year"])["q"]
    met = np.array([q[65 + step, 2010 + step] for step in np.minimum(np.arange(200), 55)])
    expected = 1 + np.cumprod((1 - 0.8 * met) / 1.03).sum()
    assert results.value_at_risk["shocked"].item() == pytest.approx(expected, rel=1e-10)


def test_in_age_groups_the_shock_cuts_each_years_q():
    closure = Closure(np.array([60, 65]), np.array([5, 5]), method="none")
    terms = AnnuityTerms(YieldCurve.flat(0), stop=10)
    survival = 1 - 0.8 * (1 - np.exp(-0.1))
    mortality = RateTable(2000, closure.ages, closure.widths, FractionalAge(), np.full((1, 2, 10), 0.1))
    assert value_on(QMultiplier(0.8).apply(mortality, "male"), 60, 2000, terms) == pytest.approx(
        sum(survival ** np.arange(10))
    )


@pytest.mark.parametrize("model", ["lc", "ensemble", "li-lee", {"name": "lc", "forecast": {"period": "linear"}}])
def test_capital_after_a_gap_means_one_year_and_is_centred(shared, model):
    def run(data, year, level):
        data |= {"hmd": shared / "hmd/NLD", "ages": "65-89"} | ({} if model == "li-lee" else {"sex": "male"})
        spec = {"data": data, "model": model, "annuities": [{"year": year, "interest": 0.03}]}
        return quick_project(
            spec | {"forecast": {"simulations": 0}, "value_at_risk": {"scenarios": 150, "level": level}}
        )

    gap = {"years": "1975-2019", "year_weights": {"2017-2019": 0}}
    after, plain = run(gap, 2020, 0.9), run({"years": "1975-2016"}, 2017, 0.9)
    capital = after.value_at_risk["capital"].mean()
    assert 0.7 < capital / plain.value_at_risk["capital"].mean() < 1.3
    assert bool(after.notes) == isinstance(model, str)  # errors about a line do not add up
    assert run(gap, 2020, 0.1).value_at_risk["capital"].mean() == pytest.approx(-capital, rel=0.25)


def test_scenarios_that_are_off_centre_are_named(shared):
    data = {"hmd": shared / "hmd/ISL", "sex": "male", "years": "1980-2019"}
    spec = {
        "data": data,
        "model": "apc",
        "annuities": [{"year": 2027, "interest": 0.03}],
        "forecast": {"simulations": 0},
    }
    results = quick_project(spec | {"value_at_risk": {"scenarios": 60, "level": 0.9}})
    assert any("whatever the year brings" in line for line in results.warnings)
