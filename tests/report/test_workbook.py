import io

import openpyxl
import pandas as pd
import pytest

import mortcli
from mortcli.report import workbook
from tests.support import EXAMPLE, ROOT, cli

IDS = ["=1+1", "#N/A", "007", "@x\x07"]


def test_the_workbook_has_the_tables_and_keeps_text_as_text(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 150)
    members = pd.DataFrame({"id": [*IDS, *map(str, range(1000, 1160))], "sex": "M", "age": 70, "pension": 100})
    spec = {
        "basis": {"table": ROOT / "data/base_table.csv", "year": 2018, "improvements": "1%"},
        "scheme": {"members": members, "valuation_date": "2027-01-01", "interest": "3%"},
        "annuities": [{"name": "=cmd", "year": 2027, "interest": "2.5%", "frequency": 12}],
    }
    run = mortcli.project(spec, out=tmp_path, workbook=True)
    book = openpyxl.load_workbook(io.BytesIO((tmp_path / "results.xlsx").read_bytes()))
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} <= {"s", "n"}
    words = " ".join(cell.value for cell in book["Basis"]["B"])
    assert "monthly in advance, level, at 2.5% interest" in words and "base year 2018" in words
    assert str(ROOT) not in words
    sheets = pd.read_excel(tmp_path / "results.xlsx", None, dtype={"id": str}, keep_default_na=False)
    listed = pd.concat([sheets["Members"], sheets["Members 2"]])
    assert listed["id"].tolist()[:4] == [*IDS[:3], "@x?"]
    assert listed["value"].tolist() == pytest.approx(run.scheme_members["value"].tolist(), rel=1e-14)
    assert sheets["Scheme"]["value"].tolist() == pytest.approx(run.scheme["value"].tolist(), rel=1e-14)
    assert sheets["q female"]["2030"].tolist() == pytest.approx(run.q_table.query("sex == 'female'")["2030"].tolist())
    assert set(sheets["Scale male"]["2030"]) == {0.01}


def test_an_update_keeps_the_workbook_current(tmp_path):
    common = ["--hmd", EXAMPLE, "--sex", "male", "--model", "lc", "--set", "forecast.simulations=0"]
    cli("project", *common, "--years", "2000-2017", "--set", "second_opinion=false", "--workbook", "--out", tmp_path)
    cli("update", "--from", tmp_path, "--years", "2000-2018")
    assert set(pd.read_excel(tmp_path / "results.xlsx", "Life expectancy")["year"]) == {2019}
