"""A new contract and a new adjustment, each one module, get everything else for being registered."""

import numpy as np
import pytest

import mortcli
from mortcli.planning.registry import ADJUSTMENTS, CONTRACTS
from mortcli.spec import loading, schema
from mortcli.tables.registry import TABLES, TableSpec
from tests.support import ROOT, write_country
from tests.valuation.cure import CureSpec
from tests.valuation.pure_endowment import EndowmentSpec

ENDOWMENT = {"age": 65, "year": 2010, "term": 10, "interest": "3%"}
SAME_AS_AN_ANNUITY = {"age": 65, "year": 2010, "deferral": 10, "term": 1, "interest": "3%"}
CURE = {"share": "30%", "year": 2015}
BASIS = {"table": ROOT / "data/base_table.csv", "year": 2005}
SPREAD = ["value", "mean", "sd", "p5", "p50", "p95"]
CAPITAL = ["value", "stressed", "capital_se", "run_off", "shocked"]


class Spec(schema.Spec):
    endowments: list[EndowmentSpec] | None = None
    cure: CureSpec | None = None


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(loading, "Spec", Spec)
    monkeypatch.setitem(CONTRACTS, "endowments", "tests.valuation.pure_endowment:EndowmentPlanner")
    monkeypatch.setitem(TABLES, "endowments", TableSpec())
    monkeypatch.setitem(ADJUSTMENTS, "cure", "tests.valuation.cure:Cure")


def project(country, out=None, **keys):
    spec = {
        "data": {"hmd": country, "sex": "male"},
        "model": "lc",
        "forecast": {"simulations": 200, "horizon": 20},
        "value_at_risk": {"scenarios": 50, "level": 0.9},
        "second_opinion": False,
        "endowments": [ENDOWMENT],
        "annuities": [SAME_AS_AN_ANNUITY],
    }
    return mortcli.project(spec | keys, out=out, jobs=1)


@pytest.mark.parametrize("cure", [None, CURE])
@pytest.mark.parametrize("basis", [None, BASIS, BASIS | {"improvements": "1%"}], ids=["model", "both", "published"])
def test_an_endowment_has_all_that_the_same_single_payment_of_an_annuity_has(country, basis, cure):
    results = project(country, basis=basis, cure=cure)
    endowment, annuity = results.endowments[SPREAD].iloc[0], results.annuities[SPREAD].iloc[0]
    assert endowment.tolist() == pytest.approx(annuity.tolist(), rel=1e-9, nan_ok=True)
    capital = results.value_at_risk.set_index("annuity")[CAPITAL]
    assert capital.loc["10 years"].tolist() == pytest.approx(capital.loc["annuity"].tolist(), rel=1e-9, nan_ok=True)

    q = results.q_table.set_index("age")
    met = np.array([q.loc[65 + step, str(2010 + step)] for step in range(10)])
    assert endowment["value"] == pytest.approx(np.prod(1 - met) / 1.03**10, rel=1e-12)
    assert capital.loc["10 years", "shocked"] == pytest.approx(np.prod(1 - 0.8 * met) / 1.03**10, rel=1e-12)
    if basis and "improvements" in basis:
        assert endowment.drop("value").isna().all()
    else:
        assert endowment["p5"] < endowment["value"] < endowment["p95"]
        assert endowment["value"] < capital.loc["10 years", "stressed"] < endowment["p95"]


@pytest.mark.parametrize("basis", [None, BASIS, BASIS | {"improvements": "1%"}], ids=["model", "both", "published"])
def test_a_cure_cuts_q_from_its_year(country, basis):
    plain, cured = (project(country, basis=basis, cure=cure, value_at_risk=None).q_table for cure in (None, CURE))
    assert cured["2014"].tolist() == pytest.approx(plain["2014"].tolist(), rel=1e-12)
    below_one = plain["2015"] < 1
    assert cured["2015"][below_one].tolist() == pytest.approx((0.7 * plain["2015"][below_one]).tolist(), rel=1e-12)


def test_a_cure_moves_each_path_in_proportion(country):
    forecast = {"simulations": 50, "save_paths": 50, "horizon": 10}
    results = project(country, cure=CURE, forecast=forecast, value_at_risk=None)
    central, paths = results.forecast.set_index(["age", "year"])["m"], results.paths.set_index(["age", "year"])["m"]
    survival = np.ones(50)
    for cell in zip(range(65, 75), range(2010, 2020), strict=True):
        q = -np.expm1(-central[cell]) * (0.7 if cell[1] >= 2015 else 1)
        survival *= (1 - q) ** (paths.sort_index(kind="stable")[cell].to_numpy() / central[cell])
    found = results.endowments.iloc[0]
    assert (found["mean"], found["sd"]) == pytest.approx(
        (survival.mean() / 1.03**10, survival.std() / 1.03**10), rel=1e-4
    )


def test_a_cure_from_the_start_is_a_schemes_own_sensitivity(country, tmp_path):
    (tmp_path / "members.csv").write_text("id,sex,age,pension\n1,M,66.5,1000\n2,M,71,3000\n")
    scheme = {"members": tmp_path / "members.csv", "valuation_date": "2010-01-01", "interest": "3%"}
    plain, cured = (project(country, scheme=scheme, cure=cure) for cure in (None, {"share": "10%", "year": 1980}))
    lighter = plain.scheme_sensitivities.query("sex == 'all' and sensitivity == 'q down 10%'")["value"].item()
    total = cured.scheme.query("sex == 'all'").iloc[0]
    assert total["value"] == pytest.approx(lighter, rel=1e-12)
    assert total["sd"] == pytest.approx(plain.scheme["sd"].iloc[-1], rel=0.1)
    assert cured.value_at_risk["capital"].iloc[-1] == pytest.approx(plain.value_at_risk["capital"].iloc[-1], rel=0.1)


def test_an_update_says_what_moved_them(tmp_path):
    country = write_country(tmp_path / "ABC", last_year=2008)
    before = project(country, out=tmp_path / "run", value_at_risk=None)
    write_country(country)
    after = mortcli.update({"cure": CURE}, from_run=tmp_path / "run", jobs=1)
    settings, data = after.movement.query("kind == 'endowment'").itertuples()
    assert (settings.cause, settings.before) == ("settings", before.endowments["value"].item())
    assert settings.after == data.before > settings.before
    assert data.after == pytest.approx(after.endowments["value"].item(), rel=1e-12)
