import json
import re
from typing import get_args

import pytest

import mortcli
from mortcli import diagnostics
from tests.support import ROOT, write_country

CODES = {
    "Notes": diagnostics.NoteCode,
    "Remarks": diagnostics.RemarkCode,
    "Warnings": diagnostics.WarningCode,
    "Errors": diagnostics.ErrorCode,
}


@pytest.mark.parametrize("heading", CODES)
def test_each_code_is_used_and_is_documented_under_its_severity(heading):
    section = (ROOT / "docs/messages.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    assert sorted(re.findall(r"^\| `([\w-]+)` \|", section, re.M)) == sorted(get_args(CODES[heading]))
    source = "".join(path.read_text() for path in (ROOT / "mortcli").glob("*/**/*.py"))
    assert [code for code in get_args(CODES[heading]) if f'"{code}"' not in source] == []


def test_messages_hold_every_note_warning_and_failure(country, tmp_path):
    spec = {
        "data": {"hmd": country, "sex": "male", "year_weights": {2030: 1}},
        "model": ["lc", {"name": "rh", "max_iterations": 1}],
        "forecast": {"simulations": 0, "shocks": [2000]},
        "closure": "none",
        "second_opinion": False,
    }
    results = mortcli.project(spec, out=tmp_path / "run", jobs=1)
    assert {(one["code"], one["severity"]) for one in results.messages} >= {
        ("shock-years", "note"),
        ("unused-setting", "remark"),
        ("table-ends-early", "warning"),
        ("not-converged", "error"),
    }
    texts = [one["message"] for one in results.messages]
    assert sorted(texts) == sorted(results.notes + results.warnings + results.failures)
    manifest = json.loads((tmp_path / "run/run.json").read_text())
    assert manifest["messages"] == results.messages == mortcli.load(tmp_path / "run").messages
    assert manifest["remarks"] == [one["message"] for one in results.messages if one["severity"] == "remark"]


def test_an_earlier_format_has_its_messages_without_codes():
    stored = mortcli.load(ROOT / "tests/fixtures/format-1")
    assert stored.messages == [{"code": "uncoded", "severity": "warning", "message": stored.warnings[0]}]


def test_a_backtests_baseline_that_fails_is_named(tmp_path):
    def empty_an_age(deaths, exposures):
        exposures[5] = deaths[5] = 0

    data = {"hmd": write_country(tmp_path / "ABC", change=empty_an_age), "sex": "male"}
    spec = {"data": data, "model": "cbd", "forecast": {"simulations": 0}, "backtest": {"origins": [2005]}}
    results = mortcli.backtest(spec, jobs=1)
    assert results.backtest_summary["naive_mape"].isna().all()
    assert "no-baseline" in [one["code"] for one in results.messages]
