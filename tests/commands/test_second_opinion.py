import pandas as pd
import pytest

import mortcli
from mortcli.errors import FitError
from mortcli.pipeline import second_opinion_tasks
from mortcli.validation import second_opinion
from tests.support import EXAMPLE, ROOT, cli

CENTRAL = {"simulations": 0}


@pytest.mark.parametrize(("population", "data"), [("JPN", {}), ("USA", {"ages": "65-95", "years": "1970-2010"})])
def test_the_known_bad_cases_are_flagged_with_both_figures(shared, population, data):
    data = data | {"hmd": shared / "hmd" / population, "sex": "female"}
    results = mortcli.project({"data": data, "forecast": CENTRAL}, jobs=1)
    (row,) = results.second_opinion.itertuples()
    assert not row.agrees
    assert any(f"is {row.value:.1f}, but structural gives {row.reference:.1f}" in line for line in results.warnings)


def test_the_reference_is_structurals_own_default_whatever_the_forecast_says():
    spec = {"data": {"hmd": EXAMPLE, "sex": "male"}, "life_expectancy": {"ages": [60, 70]}}
    own = mortcli.project(spec | {"model": "structural"}, jobs=1).life_expectancy.query("kind == 'cohort'")
    odd = {"simulations": 0, "shocks": "none", "quantiles": [0.4, 0.6], "drift_uncertainty": False, "horizon": 1}
    results = mortcli.project(spec | {"model": "lc", "forecast": odd}, jobs=1)
    opinion = results.second_opinion
    assert opinion["reference"].tolist() == pytest.approx(own["value"].tolist())
    assert [*opinion["lower"], *opinion["upper"]] == pytest.approx([*own["p5"], *own["p95"]], abs=0.2)
    assert opinion["value"].tolist() == results.life_expectancy.query("kind == 'cohort'")["value"].tolist()


def test_the_table_and_turning_it_off(country, tmp_path):
    command = ["project", "--hmd", country, "--set", "forecast.simulations=0", "--out", tmp_path / "run"]
    cli(*command)
    written = pd.read_csv(tmp_path / "run/second_opinion.csv", dtype=str)
    assert list(written.columns[4:]) == ["age", "year", "value", "reference", "lower", "upper", "agrees"]
    assert set(written["agrees"]) <= {"true", "false"}
    cli(*command, "--set", "second_opinion=false")
    assert not (tmp_path / "run/second_opinion.csv").exists()


@pytest.mark.parametrize(
    ("module", "step"), [(second_opinion_tasks, "form_opinion"), (second_opinion, "values_to_check")]
)
@pytest.mark.parametrize("error", [FitError, ZeroDivisionError])
def test_it_never_fails_a_run_and_never_fails_in_silence(country, monkeypatch, module, step, error):
    def broken(*_):
        raise error("No.")

    monkeypatch.setattr(module, step, broken)
    results = mortcli.project({"data": {"hmd": country}, "forecast": CENTRAL}, jobs=1)
    assert not results.failures
    assert "has no second opinion" in results.notes[0]
    assert "no-second-opinion" in [message["code"] for message in results.messages]


def test_a_life_lived_mostly_within_the_data_is_not_judged(country):
    lives = {"ages": 65, "years": [1980, 1990, 2008, 2010]}
    results = mortcli.project({"data": {"hmd": country, "sex": "male"}, "life_expectancy": lives, "forecast": CENTRAL})
    assert results.second_opinion["year"].tolist() == [2008, 2010]


@pytest.mark.usefixtures("unrendered_plots")
def test_under_a_basis_it_says_whose_figure_it_checked(tmp_path):
    spec = {"data": {"hmd": EXAMPLE, "sex": "male"}, "forecast": CENTRAL | {"long_term_rate": "5%"}}
    basis = {"table": ROOT / "data/base_table.csv", "year": 2018, "multiplier": 2}
    own = mortcli.project(spec, jobs=1).life_expectancy.query("kind == 'cohort'")["value"].item()
    based = mortcli.project(spec | {"basis": basis}, out=tmp_path / "run", report=True, jobs=1)
    assert based.second_opinion["value"].item() == pytest.approx(own)
    assert any("Without the base table" in line and f"is {own:.1f}, but" in line for line in based.warnings)
    assert "does not check the base table" in (tmp_path / "run/report.html").read_text()
