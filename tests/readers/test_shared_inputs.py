"""Small inputs that were once mishandled. Each gives its clean twin's result, at once or on following the advice."""

import pandas as pd
import pytest
import yaml

import mortcli
from mortcli import InputError
from tests.readers.reading import answers, with_answer

ALIKE = """repeated_heading_two_sexes ultimate_heading excel_1904 curve_workbook_by_country curve_terms_across
soa_csv_export column_number_is_a_heading lx_only title_year_range percent_thousands_crash footnote_with_inner_quotes
dates_as_headings bracketed_q_heading january_counts_territorial"""


@pytest.fixture
def spec(shared, monkeypatch, name):
    monkeypatch.chdir(shared / "inputs" / name)
    return lambda file="spec.yaml": yaml.safe_load((shared / "inputs" / name / file).read_text())


def run(spec):
    results = (mortcli.project if "basis" in spec else mortcli.fit)(spec, jobs=1)
    table = results.scheme if "scheme" in spec else results.annuities if "basis" in spec else results.fitted
    table = table.sort_values([key for key in ("sex", "age", "year") if key in table], ignore_index=True)
    return table[["value"] if "value" in table else ["age", "year", "observed"]], results.warnings


def assert_alike(spec, twin):
    (found, warnings), (expected, usual) = run(spec), run(twin)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-7)
    assert warnings == usual


@pytest.mark.parametrize("name", ALIKE.split())
def test_it_gives_the_twins_result_with_no_false_warning(spec, name):
    assert_alike(spec(), spec("twin.yaml"))


@pytest.mark.parametrize(
    ("name", "file", "answer", "listed"),
    [
        ("repeated_heading_variants", "spec.yaml", 1, "column 4 'With margins / Men'"),
        ("bare_qx_beats_dated_qx", "spec.yaml", 0, "column 7 'Worked example / qx'"),
        ("contents_sheet_first", "spec.yaml", 0, "2 sheets"),
        ("unheaded_sex_and_age", "spec.yaml", 0, "column 1 does not hold ages"),
        ("advice_names_one_column", "first_try.yaml", 0, "3 'Mannen', 4 'Vrouwen'"),
        ("advice_names_one_column", "spec.yaml", 0, "3 'Mannen', 4 'Vrouwen'"),
    ],
)
def test_it_asks_and_a_line_that_it_shows_gives_the_twins_result(spec, name, file, answer, listed):
    with pytest.raises(InputError, match=listed) as refused:
        run(spec(file))
    assert_alike(with_answer(spec(file), *answers(refused.value)[answer]), spec("twin.yaml"))


@pytest.mark.parametrize(
    ("name", "warning", "improvements"),
    [
        ("projected_table", "2021-2080.*improvements: table", "table"),
        ("scale_as_change", "sign: change", {"file": "s.csv", "sign": "change"}),
    ],
)
def test_a_warning_names_the_key_that_gives_the_twins_result(spec, name, warning, improvements):
    assert pd.Series(run(spec())[1]).str.contains(warning).any()
    assert_alike(with_answer(spec(), "basis.improvements", improvements), spec("twin.yaml"))


@pytest.mark.parametrize(
    ("name", "file", "words"),
    [
        ("projected_table_as_scale", "spec.yaml", "improvements: table"),
        ("curve_kind", "spec.yaml", "par yield"),
        ("uncalculated_formulas", "spec.yaml", "lines 2, 3: pension is a formula that was never calculated"),
        ("short_member_row", "spec.yaml", "line 3: .* cut off"),
        ("plus_multiplier", "spec.yaml", "line 2: multiplier has a plus sign"),
        ("sheet_per_year", "spec.yaml", "a sheet for each year"),
        ("far_cells", "wide.yaml", "lines 3-5002"),
        ("far_cells", "far.yaml", "row 2,000,000,000"),
    ],
)
def test_it_is_refused_for_its_cause(spec, name, file, words):
    with pytest.raises(InputError, match=words):
        run(spec(file))


@pytest.mark.parametrize(
    ("name", "words"),
    [("title_unit", "may give a unit"), ("january_counts_last_year", "2019 needs the count of 1 January 2020")],
)
def test_it_is_warned_of(spec, name, words):
    (warning,) = run(spec())[1]
    assert words in warning
    assert "truncated" not in warning
