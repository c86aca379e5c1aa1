"""A scheme's life expectancies are for its own valuation year, and twenty years on."""

import re

import pandas as pd
import pytest

from tests.support import EXAMPLE, QUICK, ROOT, cli, quick_project

MEMBERS = pd.DataFrame({"id": ["1"], "sex": "M", "age": 70, "pension": 100})
SCHEME = {"members": MEMBERS, "valuation_date": "2026-03-31", "interest": "3%"}


def project(model="lc", **spec):
    data = {"hmd": EXAMPLE, "sex": "male", "years": "1990-2019"}
    return quick_project({"data": data, "model": model, "forecast": {"simulations": 200}, "scheme": SCHEME} | spec)


@pytest.mark.parametrize("model", ["lc", "rh", "m7", "structural", "pspline", "li-lee", "ensemble"])
def test_the_years_are_added_and_change_no_other_value(model):
    both = {"data": {"hmd": EXAMPLE, "years": "1990-2019"}} if model == "li-lee" else {}
    added, plain = (project(model, **both, life_expectancy={"years": years}) for years in (None, 2020))
    lives = added.life_expectancy
    assert lives.query("sex == 'male'")["year"].tolist() == [2020, 2020, 2026, 2046, 2026, 2046]
    kept = lives.query("year == 2020").reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, plain.life_expectancy, check_exact=True)
    pd.testing.assert_frame_equal(added.scheme, plain.scheme, check_exact=True)


def test_the_added_values_are_those_that_could_be_asked_for():
    added = project().life_expectancy.iloc[2:].reset_index(drop=True)
    pd.testing.assert_frame_equal(added, project(life_expectancy={"years": [2026, 2046]}).life_expectancy)


def test_no_year_is_valued_twice_on_a_published_basis():
    basis = {"table": ROOT / "data/base_table.csv", "year": 2018, "improvements": "1%"}
    lives = quick_project({"basis": basis, "scheme": SCHEME}).life_expectancy
    assert lives.query("sex == 'male'")["year"].tolist() == [2026, 2026, 2046, 2046]


def test_the_second_opinion_keeps_to_the_default_year():
    assert project(second_opinion=True).second_opinion["year"].tolist() == [2020]


def test_the_summary_and_the_report_lead_with_them(tmp_path, unrendered_plots):
    asked = [ROOT / "configs/scheme.yaml", "--years", "1990-2019", "--set", "forecast.simulations=0", *QUICK]
    said = cli("project", *asked, "--report", "--out", tmp_path).output
    assert list(dict.fromkeys(re.findall(r"cohort +65 +(\d+)", said))) == ["2027", "2047", "2020"]
    page = (tmp_path / "report.html").read_text()
    assert re.findall(r"the cohort aged 65 in (\d+)", page) == ["2027", "2027", "2047", "2047"]
