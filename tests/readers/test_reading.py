"""An ordinary file gives the same numbers as a clean one; a doubtful one is refused by name."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortcli import InputError, limits
from mortcli.readers.mortality.sources import Reader
from mortcli.readers.mortality.table_file import read_table
from mortcli.readers.tabular.files import Location
from mortcli.readers.tabular.options import ReadOptions
from tests.readers.reading import spot_rates
from tests.support import hmd_text, simulate, write_country

SURFACE = simulate(n_ages=4, n_years=5)[0]
DEATHS = SURFACE.deaths + 0.25
TEXT = hmd_text("Deaths", SURFACE.ages, SURFACE.years, 2 * DEATHS, DEATHS, "Synthétique")
ROWS = [line.split() for line in TEXT.splitlines()[2:]]


def joined(separator, cell=str, rows=ROWS):
    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


def read(tmp_path, content, name="table.txt", **options):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(Location(path), ReadOptions(**options))


def male(table):
    return next(grid.values for grid in table.grids if grid.sex == "male")


def grouped(cell, marks):
    return f"{float(cell):,.2f}".translate(str.maketrans(",.", marks)) if "." in cell else cell


ORDINARY = {
    "hmd": TEXT,
    "no title": TEXT.split("\n", 1)[1],
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "code page": TEXT.encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "no last newline": TEXT.rstrip(),
    "commas": joined(","),
    "tabs": joined("\t"),
    "quoted": joined(", ", '"{}"'.format),
    "decimal commas": joined(";").replace(".", ","),
    "quoted decimal commas": joined(",", lambda cell: f'"{cell.replace(".", ",")}"'),
    "thousands commas": joined(",", lambda cell: f'"{grouped(cell, ",.")}"'),
    "thousands points": joined(";", lambda cell: grouped(cell, ".,")),
    "thousands spaces": joined(";", lambda cell: grouped(cell, "\xa0,")),
    "header case": joined(",", lambda cell: f" {cell.upper()} "),
    "title and empty rows": "Deaths by age and year,,,,\n,,,,\n"
    + joined(",").replace("\n1982,60", "\n\n,,,,\n1982,60")
    + ",,,,\n",
    "total row": joined(",", rows=[*ROWS, ["Total", "60", 1, 1, 2]]),
    "extra column": joined(",", rows=[[*row, "note"] for row in ROWS]),
    "other order": joined(",", rows=[row[::-1] for row in [ROWS[0], *ROWS[:0:-1]]]),
    "sex column": "year,age,Sex,deaths\n" + "".join(f"{y},{x},F,{f}\n{y},{x},M,{m}\n" for y, x, f, m, _ in ROWS[1:]),
    "lexis": "Year Age Cohort Male\n"
    + "".join(f"{y} {x} {int(y) - int(x) - t} {float(m) / 2}\n" for y, x, _, m, _ in ROWS[1:] for t in (0, 1)),
    "wide": "Male deaths\n"
    + joined(
        ",", rows=[["Age", *SURFACE.years], *([age, *row] for age, row in zip(SURFACE.ages, DEATHS, strict=True))]
    ),
    "wide, reversed, with notes": "Males,1980,1984\n"
    + joined(
        ",",
        rows=[
            [*SURFACE.years[::-1], "Age", "Note"],
            *([*row[::-1], age, "ok"] for age, row in zip(SURFACE.ages, DEATHS, strict=True)),
        ],
    ),
    "wide, years down": "Males\n"
    + joined(
        "\t", rows=[["Year", *SURFACE.ages], *([year, *row] for year, row in zip(SURFACE.years, DEATHS.T, strict=True))]
    ),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_ordinary_files_read_alike(tmp_path, form):
    np.testing.assert_array_equal(male(read(tmp_path, ORDINARY[form])), DEATHS)


@pytest.mark.parametrize("pasted", [False, True])
def test_workbooks_read_alike(tmp_path, pasted):
    workbook = openpyxl.Workbook()
    for row in (
        [[line] for line in TEXT.splitlines()]
        if pasted
        else [ROWS[0], *([float(cell) for cell in row] for row in ROWS[1:])]
    ):
        workbook.active.append(row)
    workbook.save(tmp_path / "book.xlsx")
    np.testing.assert_array_equal(male(read_table(Location(tmp_path / "book.xlsx"))), DEATHS)


REFUSED = {
    "HTML web page": "<!DOCTYPE html><html><form>Log in</form></html>",
    "is empty": "\n",
    "no rows of data": joined(",", rows=ROWS[:1]),
    "line 23: the line is cut short": TEXT[:-3],
    "line 21: .*truncated": joined(",")[:-18],
    "line 21: .*truncated. Download": "".join(TEXT.splitlines(keepends=True)[:-2]),
    "line 22: a duplicate of the row on line 3": joined(",", rows=[*ROWS, ROWS[2]]),
    "line 2: -5 is negative": joined(",", rows=[ROWS[0], [1979, 60, 1, -5, 1], *ROWS[1:]]),
    "line 2: in column 4, '#div/0!' is not a number": joined(
        ",", rows=[ROWS[0], [1979, 60, 1, "#DIV/0!", 1], *ROWS[1:]]
    ),
    "line 2: 6 cells": joined(",", rows=[ROWS[0], [1979, 60, 1, 2, 5, 3], *ROWS[1:]]),
    "line 22: 'Mean' is not a year": joined(",", rows=[*ROWS, ["Mean", "60", 1, 1, 2]]),
    "years are grouped": TEXT.replace("  1980 ", "1975-1980 "),
    "data.decimal": "year;age;deaths\n2000;60;1.234\n2000;61;987\n",
    "line 1: the heading '2002 \\(p\\)'": "age,2000,2001,2002 (p)\n60,1,2,3\n",
    "no header": "1,2,3\n4,5,6\n",
    "not a text file": b"\x7fELF\x01\x02\x03" * 50 + b"\0",
}


@pytest.mark.parametrize("message", REFUSED)
def test_doubtful_files_are_refused_by_name(tmp_path, message):
    with pytest.raises(InputError, match=f"table.txt.*{message}"):
        read(tmp_path, REFUSED[message])


@pytest.mark.parametrize(("decimal", "value"), [("point", 1.234), ("comma", 1234)])
def test_the_decimal_mark_can_be_stated(tmp_path, decimal, value):
    assert read(tmp_path, REFUSED["data.decimal"], decimal=decimal).grids[0].values[0, 0] == value


@settings(max_examples=600)
@given(
    form=st.sampled_from(list(ORDINARY)),
    edits=st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 12),
            st.sampled_from(
                [
                    b"",
                    b"\n",
                    b",",
                    b";",
                    b'"',
                    b"-",
                    b"+",
                    b" ",
                    b"\t",
                    b".",
                    b"9999",
                    b"1e999",
                    b"\xff",
                    b"\0",
                    b"Age",
                    b"inf",
                ]
            ),
        ),
        min_size=1,
        max_size=4,
    ),
)
def test_fuzzed_tables_give_results_or_clean_refusals(tmp_path, form, edits):
    content = ORDINARY[form] if isinstance(ORDINARY[form], bytes) else ORDINARY[form].encode()
    for place, length, insert in edits:
        at = int(place * len(content))
        content = content[:at] + insert + content[at + length :]
    try:
        table = read(tmp_path, content)
    except InputError as error:
        assert "table.txt" in str(error)
    else:
        assert not any((grid.values < 0).any() or np.isinf(grid.values).any() for grid in table.grids)


def layouts(country):
    """The same two populations in each of HMD's download layouts, by path."""
    files = {kind: (country / f"{kind}_1x1.txt").read_text() for kind in ("Deaths", "Exposures")}
    stacked = {
        kind: "PopName Year Age Female Male Total\n"
        + "".join(f"{code} {line}\n" for code in ("AAA", "BBB") for line in text.splitlines()[3:])
        for kind, text in files.items()
    }
    return {
        "countries": {f"{code}/STATS/{kind}_1x1.txt": text for kind, text in files.items() for code in ("AAA", "BBB")},
        "by statistic": {
            f"{kind}_1x1/{code}.{kind}_1x1.txt": text for kind, text in files.items() for code in ("AAA", "BBB")
        },
        "stacked": {f"{kind.lower()}/{kind}_1x1/{kind}_1x1.txt": text for kind, text in stacked.items()},
    }


@pytest.mark.parametrize("layout", ["countries", "by statistic", "stacked"])
@pytest.mark.parametrize("zipped", [False, True])
def test_download_layouts(tmp_path, country, layout, zipped):
    with zipfile.ZipFile(tmp_path / "hmd.zip", "w") as archive:
        for name, text in layouts(country)[layout].items():
            archive.writestr(name, text)
        archive.extractall(tmp_path / "unpacked")
    surfaces = Reader().from_hmd(tmp_path / ("hmd.zip" if zipped else "unpacked"))
    assert [surface.name for surface in surfaces] == [
        f"{code} {sex}" for code in ("AAA", "BBB") for sex in ("female", "male", "total")
    ]
    np.testing.assert_array_equal(surfaces[3].rates, Reader().from_hmd(country)[0].rates)


def test_a_zip_that_unpacks_beyond_the_limit_is_refused(tmp_path, country, monkeypatch):
    with zipfile.ZipFile(tmp_path / "hmd.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in country.iterdir():
            archive.write(path, path.name)
    monkeypatch.setattr(limits, "FILE_BYTES", 20_000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        Reader().from_hmd(tmp_path / "hmd.zip")


def pair(deaths, exposures):
    reader = Reader()
    reader.from_files({"deaths": str(deaths), "exposures": str(exposures)})
    return reader.warnings


def rewrite(path, old, new):
    path.write_text(path.read_text().replace(old, new))
    return path


@pytest.mark.parametrize("titled", [True, False])
def test_swapped_files_are_refused(country, titled):
    for path in country.iterdir() if not titled else ():
        path.write_text(path.read_text().split("\n", 1)[1])
    with pytest.raises(InputError, match="swapped"):
        pair(country / "Exposures_1x1.txt", country / "Deaths_1x1.txt")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("Synthetic", "Elsewhere", "different populations"), ("Exposure to risk", "Population size", "population counts")],
)
def test_the_wrong_exposures_are_refused(country, old, new, message):
    with pytest.raises(InputError, match=message):
        pair(country / "Deaths_1x1.txt", rewrite(country / "Exposures_1x1.txt", old, new))


def test_different_releases_and_years_are_warnings(tmp_path, country):
    shorter = rewrite(write_country(tmp_path / "other", last_year=2005) / "Exposures_1x1.txt", "Jan 2020", "Feb 2021")
    first, second = pair(country / "Deaths_1x1.txt", shorter)[:2]
    assert "release dates" in first
    assert "1980-2009 and 1980-2005" in second


def test_a_users_long_table_and_a_wide_table_of_q(tmp_path):
    (tmp_path / "long.csv").write_text(
        "year,age,deaths,exposure\n2000,60,10,1000\n2000,61,0,0\n2001,60,9,1000\n2001,61,12,800\n"
    )
    (surface,) = Reader().from_files({"table": str(tmp_path / "long.csv")})
    np.testing.assert_array_equal(surface.rates, [[0.01, 0.009], [np.nan, 0.015]])
    (tmp_path / "wide.csv").write_text("nQx,2000,2001\n60,0.1,\n65,0.2,0.19\n70,1,0.3\n75,,1\n")
    (surface,) = Reader().from_files({"rates": str(tmp_path / "wide.csv")})
    np.testing.assert_allclose(-np.expm1(-5 * surface.rates[:3]), [[0.1, np.nan], [0.2, 0.19], [np.nan, 0.3]])


@pytest.mark.parametrize(
    "text",
    [
        "term,rate\n1,0.02\n5,0.035\n,\n",
        "Maturity;Spot rate (%)\r\n5;3,5\r\n1;2\r\n",
        "Curve\n\nrate\tyears\n2%\t1\n3.5%\t5\n",
        "1,0.02\n5,0.035",
    ],
)
def test_yield_curves_read_alike(tmp_path, text):
    (tmp_path / "curve.csv").write_text(text)
    assert spot_rates(tmp_path / "curve.csv").value[:2] == ((1, 5), pytest.approx((0.02, 0.035)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,rate\n1,2\n5,3.5\n", "line 2: the rate is too large"),
        ("term,rate\n1,0.02\n1,0.03\n", "line 3: a duplicate"),
        ("term,rate\n1,0.02\n2,\n", "line 3: .*missing"),
        ("term,rate\n1,\n2,0.02\n", "line 2: .*missing"),
    ],
)
def test_doubtful_yield_curves_are_refused(tmp_path, text, message):
    Path(tmp_path, "curve.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        spot_rates(tmp_path / "curve.csv")


def test_wide_files_named_for_different_sexes_are_refused(tmp_path):
    for name, value in (("deaths_male", 10), ("exposures_female", 1000)):
        (tmp_path / f"{name}.csv").write_text(f"age,2000,2001\n60,{value},{value}\n")
    with pytest.raises(InputError, match="different sexes"):
        pair(tmp_path / "deaths_male.csv", tmp_path / "exposures_female.csv")
