"""A label that looks like a number, a truth value or a gap stays the text that was written."""

import numpy as np
import pytest

import mortcli
from mortcli.readers.mortality.table_file import read_table
from mortcli.readers.tabular.files import Location
from mortcli.tables.data_frames import KEYS, from_csv
from tests.support import cli, quick_project, write_country


@pytest.mark.parametrize("separator", [",", "\t", "  ", ";"])
@pytest.mark.parametrize("names", [["007", "7"], ["1.10", "1.1"], ["1e3", "inf"], ["NA", "None"], ["~", "é"]])
def test_population_names_in_a_long_table(tmp_path, separator, names):
    rows = [("country", "year", "age", "deaths")]
    rows += [(name, year, age, 10 + at) for at, name in enumerate(names) for year in (2000, 2001) for age in (60, 61)]
    (tmp_path / "t.txt").write_text("".join(separator.join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    grids = read_table(Location(tmp_path / "t.txt")).grids
    assert {grid.population: grid.values.tolist() for grid in grids} == {
        names[0]: [[10, 10], [10, 10]],
        names[1]: [[11, 11], [11, 11]],
    }


def test_names_stay_text_in_a_table_too_long_to_be_read_in_one_piece(tmp_path):
    cells = [f"{year},{age}" for year in range(1900, 2000) for age in range(100)]
    rows = "".join(f"{number:03d},{cell},{number}\n" for number in range(30) for cell in cells)
    (tmp_path / "t.csv").write_text("country,year,age,deaths\n" + rows)
    grids = read_table(Location(tmp_path / "t.csv")).grids
    assert {grid.population: np.unique(grid.values).tolist() for grid in grids} == {f"{n:03d}": [n] for n in range(30)}


@pytest.mark.parametrize("column", ["annuity", "member", "series", "parameter"])
def test_label_columns_read_back_as_text(column):
    table = from_csv(f"{','.join(KEYS)},{column}\n007,male,1.10,ml,007\n".encode(), "t.csv")
    assert table.to_numpy().tolist() == [["007", "male", "1.10", "ml", "007"]]


@pytest.mark.parametrize("label", ["007", "NA"])
@pytest.mark.usefixtures("unrendered_plots")
def test_labels_survive_an_update_and_a_report(tmp_path, label):
    out = tmp_path / "out"
    spec = {
        "data": {"hmd": write_country(tmp_path / label), "years": "1980-2007", "sex": "male"},
        "model": {"name": "lc", "label": label},
        "forecast": {"simulations": 100},
        "annuities": [{"name": label, "age": 65, "interest": "3%"}],
    }
    assert set(quick_project(spec, out=out).annuities["annuity"]) == {label}
    cli("report", out)
    assert f"<td>{label}</td>" in (out / "report.html").read_text(encoding="utf-8")
    for last in (2008, 2009):
        results = mortcli.update({"data": {"years": f"1980-{last}"}}, from_run=out, out=out, jobs=1)
    assert set(results.updates["population"]) == set(results.updates["model"]) == {label}
    cli("report", out)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert f"{label} male</summary>" in page
    assert f"{label}, by mle" in page
