"""Statistical offices' own downloads, and invented tables in their layouts beside plain twins."""

import re

import numpy as np
import pytest
import yaml

from mortcli import InputError
from mortcli.planning.dataset import load_dataset
from mortcli.spec.loading import Request, load
from tests.support import ROOT, texts

ALIKE = """q_ssa_deathprobs rownumbers_r_X percent_heading sex_columns_M_F open_interval_column camelcase_sex footnotes
wonder age_words cell_says_period name_has_population life_table_without_lx r_write_table wide_two_sexes gzip
xlsx_sheet_per_sex xlsx_strict eurostat_xlsx eurostat_tsv eurostat_sdmx prefixed_years xtbml"""
# A line that the refusal shows, and that line filled in where only the user can know.
TO_BE_TOLD = {
    "pop_column": ("table: {file: t.csv, columns: {exposure: pop}}", None),
    "extra_dimension": ("sum_over: smoker", None),
    "per_100000": ("per: 100000", None),
    "thousands_points_tabs": ("decimal: comma", None),
    "sex_codes": ("sex_codes: {1: SEX, 2: SEX}", "sex_codes: {1: male, 2: female}"),
    "foreign_headings": (
        "table: {file: t.csv, columns: {year: jaar, age: leeftijd, sex: geslacht, deaths: sterfte, "
        "exposure: blootstelling}}",
        None,
    ),
}


@pytest.fixture
def case(shared, monkeypatch, name):
    monkeypatch.chdir(shared / "cases" / name)

    def read(spec, line="{}"):
        data = yaml.safe_load((shared / "cases" / name / spec).read_text())["data"]
        return load_dataset(load(Request({"data": data | yaml.safe_load(line)})))

    return read


def assert_same_cells(found, expected):
    assert [one.sex for one in found.surfaces] == [one.sex for one in expected.surfaces]
    for own, twin in zip(found.surfaces, expected.surfaces, strict=True):
        assert (own.open_ended, own.from_q) == (twin.open_ended, twin.from_q)
        for name in ("ages", "widths", "years", "rates", "weights", "exposures"):
            np.testing.assert_array_equal(getattr(own, name), getattr(twin, name), name)


@pytest.mark.parametrize("name", ALIKE.split())
def test_a_case_reads_as_its_twin(case):
    found, twin = case("spec.yaml"), case("twin.yaml")
    assert_same_cells(found, twin)
    assert len(texts(found.diagnostics)) == len(texts(twin.diagnostics)), texts(found.diagnostics)


@pytest.mark.parametrize("name", TO_BE_TOLD)
def test_a_refusal_shows_the_lines_that_settle_it(case, name):
    shown, filled = TO_BE_TOLD[name]
    with pytest.raises(InputError) as refused:
        case("spec.yaml")
    assert f"\n  {shown}" in re.sub(r"file: [^,]*[/\\]", "file: ", str(refused.value))
    assert_same_cells(case("spec.yaml", filled or shown), case("twin.yaml"))


def documented(office):
    """The data section that the manual gives for it."""
    row = re.search(rf"^\| {office}[^|]*\| `([^`]+)`", (ROOT / "docs/data-files.md").read_text(), re.MULTILINE)
    return yaml.safe_load(row[1])


@pytest.mark.parametrize(
    ("office", "sex", "year", "expected"),
    [
        ("US Social Security", "male", 2059, {"rates": 0.01155956}),
        ("CDC WONDER", "male", 2019, {"deaths": 29113, "exposures": 1783428}),
        ("Statistics Sweden", "female", 2020, {"deaths": 353, "exposures": 55763.5}),
        ("Eurostat", "total", 2022, {"deaths": 5127}),
        ("Statistik Austria", "male", 2000, {"from_q": True}),
    ],
)
def test_an_offices_download_reads_as_documented(shared, monkeypatch, office, sex, year, expected):
    monkeypatch.chdir(shared / "samples/offices")
    found = load_dataset(load(Request({"data": documented(office) | {"ages": "0-84"}})))
    (surface,) = (one for one in found.surfaces if one.sex == sex)
    for name, value in expected.items():
        found_value = surface.from_q if name == "from_q" else getattr(surface, name)[65, year - surface.years[0]]
        assert found_value == pytest.approx(value, rel=1e-6)
    assert not [warning for warning in texts(found.diagnostics) if "Check" in warning or "assumed" in warning]
