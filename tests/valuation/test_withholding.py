import numpy as np
import pandas as pd
import pytest

from mortcli.actuarial.contracts.contract import Label
from mortcli.actuarial.contracts.valuation_loop import PathValues
from mortcli.report.findings import _scheme_in_brief, _stated
from mortcli.valuation.capital import Capital
from mortcli.valuation.result import Valuation
from mortcli.valuation.withholding import ceiling, published_capital, published_distribution
from tests.support import QUICK, cli, table

LEVELS = (0.05, 0.5, 0.95)


def valued(paths=(), kind="cohort", age=65, value=20.0):
    return Valuation(Label(kind, "", age, 2024), value, PathValues(np.array([paths], dtype=float)))


@pytest.mark.parametrize(
    ("kind", "age", "value", "most"),
    [
        ("cohort", 65, 20, 85),
        ("period", 140, 1, 30),
        ("annuity", 65, 0.01, 85),
        ("annuity", 65, 90, 900),
        ("scheme", None, 1e6, 1e7),
    ],
)
def test_the_ceiling(kind, age, value, most):
    assert ceiling(valued(kind=kind, age=age, value=value)) == most


@pytest.mark.parametrize(
    ("wild", "figures"),
    [(0, [20, 0, 20, 20, 20]), (1, [np.nan, np.nan, 20, 20, 20]), (10, [np.nan, np.nan, 20, 20, np.nan])],
)
def test_only_what_the_wild_paths_reach_is_withheld(wild, figures):
    (mean, sd, quantiles), withheld = published_distribution(valued([20] * (100 - wild) + [4e9] * wild), LEVELS)
    np.testing.assert_array_equal([mean, sd, *quantiles], figures)
    assert withheld == bool(wild)


def test_capital_loses_only_its_absurd_quantile():
    capital = published_capital(Capital(valued(kind="annuity"), 0.995, 21, stressed=22, error=0.1, run_off=4e9))
    assert capital.stressed == 22 and np.isnan(capital.run_off)


def test_a_sentence_has_no_interval_that_lost_an_end():
    row = {"model": "m8", "population": "ISL", "members": 2, "value": 20, "mean": None, "sd": None, "p5": 15, "p50": 19}
    assert _stated(row | {"p95": None}, ".0f") == "20"
    terms = {"yield_curve": None, "interest": 0.03, "valuation_date": "2026-01-01"}
    assert _scheme_in_brief(row | {"p95": 30}, [row], terms).endswith(
        "(90% interval: 15.000 to 30.000), by the m8 model."
    )


def test_iceland_under_m8_publishes_nothing_absurd(shared, tmp_path, unrendered_plots):
    asked = ["--hmd", shared / "hmd/ISL", "--sex", "female", "--model", "m8", "--set", "forecast.simulations=500"]
    asked += ["--set", "closure.anchor_age=89", "--set", "forecast.shock_half_life=0"]  # under which it runs away
    said = cli("project", *asked, "--interest", "0%", *QUICK, "--report", "--workbook", "--out", tmp_path).output
    assert "life_expectancy.csv are absurdly large, so they are withheld" in " ".join(said.split())
    simulated = ["mean", "sd", "p5", "p50", "p95"]
    cohort = table(tmp_path, "life_expectancy").set_index("kind").loc["cohort"]
    assert cohort[["value", *simulated]].notna().tolist() == [True, False, False, True, True, False]
    tables = [table(tmp_path, name) for name in ("life_expectancy", "life_expectancy_trend", "annuities")]
    for one in (*tables, pd.read_excel(tmp_path / "results.xlsx", "Life expectancy")):
        assert not (one[simulated] > 200).any(axis=None)
    assert "45% interval" not in (tmp_path / "report.html").read_text()
