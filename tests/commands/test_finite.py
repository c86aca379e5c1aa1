"""Nothing that is not finite is written in silence."""

import numpy as np
import pytest

import mortcli
from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms, YieldCurve
from mortcli.actuarial.contracts.contract import Label
from mortcli.actuarial.contracts.valuation_loop import PathValues
from mortcli.actuarial.mortality.adjustments import QMultiplier
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.actuarial.mortality.rates import RateTable
from mortcli.errors import FitError
from mortcli.pipeline import series_task
from mortcli.valuation.capital import measure_capital
from mortcli.valuation.result import OneYearValues, Valuation
from tests.actuarial.engines import value_on
from tests.support import cli, write_country


def capital(scenarios, escalation=0.0):
    terms = AnnuityTerms(YieldCurve.flat(0), escalation=escalation)
    table = RateTable(2000, np.array([60]), np.array([1]), FractionalAge(), np.full((1, 1, 1), 0.1))
    value, shocked = (value_on(one, 60, 2000, terms) for one in (table, QMultiplier(0.8).apply(table, "male")))
    next_year = OneYearValues(PathValues(np.array([scenarios])), [])
    return measure_capital(Valuation(Label("annuity", "", 60, 2000), value, shocked=shocked, next_year=next_year), 0.9)


@pytest.mark.parametrize("wild", [np.inf, np.nan])
def test_a_scenario_without_a_finite_value_fails_the_fit(wild):
    with pytest.raises(FitError, match="no finite value"):
        capital([10.0, 11.0, wild])


def test_an_annuity_that_only_the_shock_makes_infinite_fails_the_fit():
    with pytest.raises(FitError, match="cut by 20%"):
        capital([10.0, 11.0], escalation=0.095)


def test_the_empty_capital_of_a_worthless_annuity_is_explained(country):
    spec = {
        "data": {"hmd": country, "sex": "male"},
        "model": "lc",
        "forecast": {"simulations": 0},
        "closure": {"method": "coale-kisker", "final_rate": 3},
        "fractional_age": "uniform",
        "annuities": [{"interest": 0.03, "deferral": 50}],
        "value_at_risk": {"scenarios": 3},
    }
    assert any("is worth 0" in warning for warning in mortcli.project(spec, jobs=1).warnings)


def test_quantiles_that_overflow_fail_the_fit(tmp_path):
    def lurch(deaths, _):
        deaths[:, 1::2] *= 0.1

    spec = {
        "data": {"hmd": write_country(tmp_path / "ABC", change=lurch), "sex": "male", "years": "1980-1984"},
        "model": "lc",
        "life_expectancy": {"to_age": 70},
        "forecast": {"simulations": 200, "horizon": 100},
    }
    (failure,) = mortcli.project(spec, jobs=1).failures
    assert "simulated rates are not finite" in failure


def test_any_other_infinity_is_named(country, monkeypatch, tmp_path):
    monkeypatch.setattr(series_task, "residual_statistics", lambda *_: {"statistic": ["sd"], "value": [np.inf]})
    results, named = (
        mortcli.fit({"data": {"hmd": country}, "model": "lc"}, jobs=1),
        "diagnostics.csv has infinite values in value",
    )
    assert any(named in warning for warning in results.warnings)
    assert named in cli("fit", "--hmd", country, "--model", "lc", "--jobs", 1, "--out", tmp_path / "out").stderr
