"""The two sets of the structural model's constants."""

import json

import pytest

import mortcli
from tests.support import ROOT, cli, write_country

EARLY = {"name": "structural", "label": "early", "constants": "before-1990"}


def packaged(name):
    return json.loads((ROOT / "mortcli/models/structural" / name).read_text())["constants"]


def stored(folder):
    return {one["model"]: one["fit"]["constants"] for one in json.loads((folder / "fits.json").read_text())["fits"]}


def test_each_model_is_fitted_stored_and_updated_with_the_set_that_it_names(tmp_path):
    data, run = {"hmd": write_country(tmp_path / "ABC", last_year=2008), "sex": "male"}, tmp_path / "run"
    first, second = mortcli.fit({"data": data, "model": ["structural", EARLY]}, out=run, jobs=1).statistics["loglik"]
    assert first != second
    write_country(tmp_path / "ABC")
    cli("update", "--from", run)
    assert stored(run) == {"structural": packaged("constants.json"), "early": packaged("constants-before-1990.json")}


@pytest.mark.parametrize("name", ["lc", "pspline", "ensemble"])
def test_other_models_refuse_the_option(country, name):
    with pytest.raises(mortcli.InputError, match=f"constants: does not apply to this {name} model"):
        mortcli.fit({"data": {"hmd": country}, "model": {"name": name, "constants": "before-1990"}})


def test_a_stored_run_that_names_no_set_has_the_shipped_one():
    said = cli(
        "project",
        "--from",
        ROOT / "tests/fixtures/format-3",
        "--set",
        "model=[{name: structural, constants: before-1990}]",
        code=2,
    ).output
    assert "constants before-1990 here, but shipped" in said


@pytest.mark.parametrize(
    ("model", "origin", "words"),
    [
        ("structural", 2005, "structural were learnt from data to 2019, which include the scored years 2006-2009,"),
        (EARLY, 1987, "early were learnt from data to 1989, which include the scored years 1988-1989,"),
        ({"name": "ensemble", "members": ["lc", "structural"]}, 2005, "structural in ensemble were learnt"),
        (EARLY, 1989, ""),
        ("lc", 2005, ""),
    ],
)
def test_a_backtest_says_just_when_constants_saw_the_years_scored(country, model, origin, words):
    spec = {"data": {"hmd": country, "sex": "male"}, "model": model, "forecast": {"simulations": 0}}
    results = mortcli.backtest(spec | {"backtest": {"origins": [origin]}}, jobs=1)
    notes = [one["message"] for one in results.messages if one["code"] == "constants-saw-scored-years"]
    assert [words in note for note in notes] == ([True] if words else [])


def test_the_summary_and_the_report_do_not_call_such_a_model_blind(country, tmp_path, unrendered_plots):
    asked = ["--hmd", country, "--sex", "male", "--model", "structural", "--set", "backtest.origins=2005"]
    said = cli("backtest", *asked, "--report", "--out", tmp_path / "run").output
    for text in (" ".join(said.split()), (tmp_path / "run/report.html").read_text()):
        assert "learnt from data to 2019" in text and "sees only" not in text
