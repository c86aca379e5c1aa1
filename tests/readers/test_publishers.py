"""Publishers' own base tables and curves, read by the lines in the manual. The figures are those printed in them."""

import json
import math
import re

import pandas as pd
import pytest
import yaml

import mortcli
from mortcli import InputError
from tests.readers.reading import answers, with_answer
from tests.support import ROOT, cli

ANNUITY = {"age": 65, "year": 2025, "interest": "3%"}


@pytest.fixture(autouse=True)
def _beside_the_files(shared, monkeypatch):
    monkeypatch.chdir(shared / "samples/bases")


def documented(publisher):
    row = re.search(rf"^\| {publisher}[^|]*\| `([^`]+)`", (ROOT / "docs/data-files.md").read_text(), re.MULTILINE)
    return yaml.safe_load(row[1])


def project(basis, annuity=ANNUITY, **more):
    return mortcli.project({"basis": {"improvements": "none"} | basis, "annuities": [annuity]} | more, jobs=1)


def q_at(results, age):
    return results.q_table[results.q_table["age"] == age].set_index("sex")["2025"].to_dict()


@pytest.mark.parametrize(
    ("publisher", "age", "q"),
    [
        ("Society of Actuaries' workbook", 65, {"female": 0.00613, "male": 0.00913}),
        ("Society of Actuaries' CSV", 0, {"female": 0.00245}),
        ("Office for National Statistics", 65, {"female": 0.008113, "male": 0.01246}),
    ],
)
def test_a_base_table_has_its_printed_q(publisher, age, q):
    results = project(documented(publisher))
    assert q_at(results, age) == pytest.approx(q, rel=1e-12)
    assert not results.warnings


def test_the_dutch_projection_is_valued_along_the_cohort():
    results = project(documented("Actuarieel Genootschap"))
    values = results.annuities.set_index("sex")["value"].round(5).to_dict()
    assert (values, results.warnings) == ({"female": 16.81399, "male": 15.27967}, [])


@pytest.mark.parametrize("shift", [0, -2])
def test_social_securitys_projection_is_valued_as_it_stands(shared, monkeypatch, shift):
    monkeypatch.chdir(shared / "samples/offices")
    basis = documented("Social Security's projection") | {"age_shift": shift}
    q = pd.read_csv(basis["table"], skiprows=1, index_col="Year")
    living, expected = 1.0, 0.0
    for years in range(120 - 65 - shift):
        expected += living / 1.03**years
        living *= 1 - q.at[2025 + years, str(65 + shift + years)]
    assert project(basis).annuities["value"].tolist() == pytest.approx([expected], abs=1e-7)


def spot_rate(curve, term):
    """From the value of one payment, to a life that cannot die before it."""
    basis = {"table": pd.DataFrame({"age": range(12), "qx": [1e-13] * 11 + [1]}), "year": 2025}
    payment = {"age": 0, "year": 2025, "deferral": term, "term": 1}
    results = project(basis, payment | curve, life_expectancy={"ages": 0, "years": 2025})
    return results.annuities["value"][0] ** (-1 / term) - 1


def test_a_curve_has_its_printed_rates():
    assert [spot_rate(documented("EIOPA"), term) for term in (1, 10)] == pytest.approx([0.02607, 0.02981])
    assert math.log1p(spot_rate(documented("Bank of England"), 10)) == pytest.approx(0.0501567, abs=5e-8)


def test_the_advice_alone_leads_to_the_bank_of_englands_curve():
    curve = {"yield_curve": "GLC Nominal daily data current month.xlsx"}
    for _ in ("sheet", "date", "unit"):
        with pytest.raises(InputError) as refused:
            spot_rate(curve, 10)
        curve = with_answer(curve, "yield_curve", answers(refused.value)[-1][1])
    assert math.log1p(spot_rate(curve, 10)) == pytest.approx(0.0501567, abs=5e-8)


@pytest.mark.usefixtures("unrendered_plots")
def test_check_the_summary_the_report_and_the_record_name_each_column(shared, tmp_path):
    basis, curve = documented("Society of Actuaries' workbook"), documented("EIOPA")
    for mapping in (basis["table"], curve["yield_curve"]):
        mapping["file"] = str(shared / "samples/bases" / mapping["file"])
    spec = {"basis": basis | {"improvements": "none"}, "annuities": [{"year": 2025} | curve]}
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec))
    checked = " ".join(cli("check", tmp_path / "spec.yaml").stdout.split())
    assert "sheet 'PubG-2010'; long, header in row 5" in checked
    assert "ignored: 'General; Females / Employee'" in checked
    summary = " ".join(cli("project", tmp_path / "spec.yaml", "--out", tmp_path / "run", "--report").stdout.split())
    for text in (checked, summary, (tmp_path / "run/report.html").read_text()):
        assert "Males / Healthy Retiree" in text
        assert "Euro / EUR" in text
    table, rates = (one["read_as"][0] for one in json.loads((tmp_path / "run/run.json").read_text())["inputs"])
    assert (table["numbers"], rates["numbers"]) == ({"age": 2, "female q": 5, "male q": 10}, {"term": 2, "rate": 3})


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("t3601.xml", "ultimate part seems to run by age at issue"),
        ("t754.xml", "Premium Persistency"),
        ({"male": "t2382.xml"}, "is for female, not male"),
        ({"female": "t2386.xml"}, "is for male, not female"),
    ],
)
def test_xtbml_that_is_not_what_it_is_given_as_is_refused(shared, monkeypatch, table, words):
    monkeypatch.chdir(shared / "tables")
    with pytest.raises(InputError, match=words):
        project({"table": table, "year": 2002})


def test_an_ultimate_part_that_follows_its_select_part_is_read(shared):
    assert q_at(project({"table": shared / "tables/t363.xml", "year": 1978}), 65) == {"male": pytest.approx(0.0195)}
