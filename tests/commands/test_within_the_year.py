"""Probabilities and years lived, in infancy and under each fractional_age."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import mortcli
from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms, YieldCurve
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.actuarial.mortality.life_table import life_expectancy, life_table, single_ages
from tests.actuarial.engines import annuity_value
from tests.support import EXAMPLE, vector

BASES = ["constant_force", "uniform"]


def project(data, **spec):
    results = mortcli.project({"data": data, "model": "lc", "forecast": {"simulations": 0}} | spec, jobs=1)
    assert not results.failures
    return results


def test_hmds_first_year_is_reproduced(shared):
    published = pd.read_csv(shared / "samples/AUS/STATS/mltper_1x1.txt", sep=r"\s+", skiprows=2)
    mx, qx, ax, ex = (published[column].to_numpy().reshape(-1, 111) for column in ("mx", "qx", "ax", "ex"))
    basis = FractionalAge("uniform", "male")
    table = life_table(mx, 1, basis)
    assert np.abs(basis.first_year(mx[:, 0])[1] - ax[:, 0]).max() < 0.0051
    assert np.abs(table.qx - qx)[:, 0].max() < 1.1e-5
    assert np.abs(table.ex - ex)[:, 0].max() < 0.01


@pytest.mark.parametrize("basis", BASES)
def test_belgian_boys_of_1841(shared, basis):
    data = {"hmd": shared / "hmd/BEL", "sex": "male", "ages": "0-99", "years": "1841-1860"}
    results = project(
        data,
        model="naive",
        fractional_age=basis,
        life_expectancy={"ages": [0, 1], "years": 1841},
        annuities=[{"age": 0, "year": 1841, "interest": 0, "timing": "continuous"}],
    )
    expectancy = results.life_expectancy.set_index(["kind", "age"])["value"]
    assert expectancy["period", 0] == pytest.approx(40.32, abs=0.01)
    assert results.annuities["value"].item() == pytest.approx(expectancy["cohort", 0])
    tables = results.life_tables.query("age <= 1 and (kind == 'period' or age == from_age)")
    np.testing.assert_allclose(tables["ex"], [expectancy[row.kind, row.age] for row in tables.itertuples()])
    for table in (results.fitted, results.forecast, tables.rename(columns={"mx": "m", "qx": "q"})):
        infants = table.query("age == 0 and m > 0.09")
        assert len(infants)
        np.testing.assert_allclose(infants["q"], infants["m"] / (1 + (1 - 0.29915) * infants["m"]))


def test_a_total_lies_between_the_sexes():
    girls, both, boys = (FractionalAge(infants=sex).first_year(np.array(0.2))[1] for sex in ("female", "total", "male"))
    assert boys < both < girls


@pytest.mark.parametrize("basis", BASES)
def test_payments_in_the_first_year_lose_its_early_deaths(basis):
    rates, infants, free = np.array([0.2, 0.5]), FractionalAge(basis, "male"), YieldCurve.flat(0)
    q = 0.2 / (1 + 0.70085 * 0.2)
    assert annuity_value(rates, AnnuityTerms(free, stop=2), infants) == pytest.approx(2 - q)
    assert annuity_value(rates, AnnuityTerms(free, "arrears", stop=1), infants) == pytest.approx(1 - q)
    assert annuity_value(rates, AnnuityTerms(free, frequency=10_000, stop=1), infants) == pytest.approx(
        q / 0.2, abs=1e-4
    )


def test_the_backtest_scores_life_expectancy_at_birth_likewise(shared):
    data = {"hmd": shared / "hmd/BEL", "sex": "male", "ages": "0-9", "years": "1841-1860"}
    spec = {"model": "lc", "life_expectancy": {"ages": 0}, "backtest": {"origins": 1859, "horizon": 1}}
    results = mortcli.backtest({"data": data, "forecast": {"simulations": 0}} | spec, jobs=1)

    def by_hand(rates):
        return (1 - 0.70085 * rates[0] / (1 + 0.70085 * rates[0])) + (
            1 - rates[0] / (1 + 0.70085 * rates[0])
        ) * life_expectancy(rates[1:], FractionalAge(), years=9)

    forecast, observed = (by_hand(results.backtest_forecasts[name].to_numpy()) for name in ("m", "observed"))
    assert results.backtest["life_expectancy_error"].item() == pytest.approx(forecast - observed)


@pytest.mark.parametrize("model", ["cbd", {"name": "lc", "link": "log-q", "estimator": "ls"}], ids=str)
def test_a_fitted_q_is_the_q_of_every_table_and_valuation(model):
    data, spec = {"hmd": EXAMPLE, "sex": "male", "years": "1990-"}, {"model": model, "annuities": [{"interest": 0.03}]}
    constant, uniform = (project(data, fractional_age=basis, forecast={"simulations": 50}, **spec) for basis in BASES)
    at = {"k1": 1990, "k2": 1990, "a": 89, "b1": 89}
    p = {name: vector(uniform.parameters, name).get(index) for name, index in at.items()}
    expected = expit(p["k1"] + 17 * p["k2"]) if model == "cbd" else np.exp(p["a"] + p["b1"] * p["k1"])
    assert uniform.fitted.query("age == 89 and year == 1990")["q"].item() == pytest.approx(expected, rel=1e-12)
    for name, columns in (("forecast", "q"), ("life_tables", "qx"), ("annuities", ["value", "p5", "p95"])):
        np.testing.assert_allclose(uniform[name][columns], constant[name][columns], rtol=1e-12)
    tables = uniform.life_tables
    np.testing.assert_allclose(tables["mx"], tables["dx"] / tables["Lx"])


@pytest.mark.parametrize("basis", BASES)
def test_a_table_of_q_is_given_back_even_from_a_stored_run(tmp_path, basis):
    q = np.array([0.15, 0.05, 0.2, 0.4])[:, None] * np.array([1, 0.97, 0.96, 0.9, 0.89])
    pd.DataFrame(q, columns=range(2000, 2005)).rename_axis("age").to_csv(tmp_path / "table.csv")
    spec = {"data": {"rates": tmp_path / "table.csv", "rate_type": "q"}, "model": "naive"}
    mortcli.fit(spec, out=tmp_path / "fit", jobs=1)
    asked = {"fractional_age": basis, "annuities": [{"age": 0, "year": 2000, "interest": 0, "term": 3}]}
    results = mortcli.project(asked | {"forecast": {"simulations": 0}}, from_run=tmp_path / "fit", jobs=1)
    np.testing.assert_allclose(results.fitted["q"], q.T.ravel())
    assert results.annuities["value"].item() == pytest.approx(1 + 0.85 + 0.85 * (1 - q[1, 1]))


def test_groups_of_q_keep_their_survivors_when_split():
    rates, widths, basis = (
        np.array([0.1, 0.01, 0.5, 0.6]),
        np.array([1, 4, 5, 1]),
        FractionalAge("uniform", "female", True),
    )
    grouped = life_table(rates, widths, basis)
    np.testing.assert_allclose(grouped.qx[:3], -np.expm1(-rates * widths)[:3])
    assert life_expectancy(single_ages(rates, widths, basis), basis) == pytest.approx(grouped.ex[0])


@pytest.mark.parametrize("command", [mortcli.fit, mortcli.project, mortcli.backtest])
def test_a_capped_q_is_announced(shared, command):
    data = {"rates": shared / "samples/USA.fltper_5x1.txt", "years": "1990-"}
    spec = {"model": "lc", "fractional_age": "uniform", "forecast": {"simulations": 0}}
    for ages, expected in (("60-104", True), ("60-89", False)):
        warnings = command(spec | {"data": data | {"ages": ages}}, jobs=1).warnings
        assert any("caps q at 1 in some years, first at age 100" in warning for warning in warnings) == expected
