"""One surface in random combinations of the forms that offices use: the same cells or a refusal, never others."""

import csv
import gzip
import io

import numpy as np
import openpyxl
from hypothesis import given, settings
from hypothesis import strategies as st

from mortcli import InputError
from mortcli.readers.mortality.sources import Reader

AGES, YEARS = range(80, 86), range(2001, 2005)
RANDOM = np.random.default_rng(1)
EXPOSURES = {sex: RANDOM.integers(9000, 14000, (6, 4)) for sex in ("female", "male")}
DEATHS = {sex: RANDOM.poisson(values * 0.06 * 1.1 ** np.arange(6)[:, None]) for sex, values in EXPOSURES.items()}
HOLE = ("male", 2, 1)

FORMS = st.fixed_dictionaries(
    {
        "shape": st.sampled_from(["long", "sex columns", "years across", "ages across"]),
        "ages": st.sampled_from([("{}", "85+"), ("{} years", "85 years and over"), ("Y{}", "Y_GE85")]),
        "sexes": st.sampled_from([("Female", "Male"), ("F", "M"), ("women", "men")]),
        "prefix": st.sampled_from(["", "X", "d"]),
        "title": st.sampled_from([[], [["Table 3. By age, sex and year, 2001 to 2004"], []], [["Updated", "2024"]]]),
        "notes": st.sampled_from(
            [[], [["---"], ["Source: census of 2001; revised 2004, 2005"]], [[], ["p", "provisional"]]]
        ),
        "extra_rows": st.sampled_from([[], ["Total"], ["Unknown", "All ages"]]),
        "missing": st.sampled_from(["", ":", "..", "NA", "Suppressed"]),
        "number": st.sampled_from(["{}", "{} p", "{}*", "{:,}", "{:.1f}", "spaces", "points"]),
        "row_numbers": st.sampled_from([None, "", "X"]),
        "region": st.booleans(),
        "saved": st.sampled_from([",", ";", "\t", "xlsx", "gzip"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    }
)


def rows_of(values, heading, form):
    def cell(sex, x, t):
        if x >= len(AGES) or (sex, x, t) == HOLE:
            return 0 if x >= len(AGES) else form["missing"]
        marks = {"spaces": " ", "points": "."}.get(form["number"])
        return f"{values[sex][x, t]:,}".replace(",", marks) if marks else form["number"].format(values[sex][x, t])

    ages = [*map(form["ages"][0].format, AGES[:-1]), form["ages"][1]]
    down, years = list(enumerate(ages + form["extra_rows"])), list(enumerate(YEARS))
    sexes = list(zip(values, form["sexes"], strict=True))
    if form["shape"] == "long":
        rows = [[year, age, name, cell(sex, x, t)] for t, year in years for sex, name in sexes for x, age in down]
        return [["Year", "Age", "Sex", heading], *rows]
    if form["shape"] == "sex columns":
        rows = [[year, age, *(cell(sex, x, t) for sex, _ in sexes)] for t, year in years for x, age in down]
        return [["Year", "Age", *form["sexes"]], *rows]
    if form["shape"] == "years across":
        rows = [[age, name, *(cell(sex, x, t) for t, _ in years)] for x, age in down for sex, name in sexes]
        return [["Age", "Sex", *(f"{form['prefix']}{year}" for year in YEARS)], *rows]
    rows = [[year, name, *(cell(sex, x, t) for x, _ in down)] for t, year in years for sex, name in sexes]
    return [["Year", "Sex", *ages, *form["extra_rows"]], *rows]


def save(path, rows, form):
    if form["region"]:
        rows = [["00 Nowhere" if at else "region", *row] for at, row in enumerate(rows)]
    if form["row_numbers"] is not None:
        rows = [[at or form["row_numbers"], *row] for at, row in enumerate(rows)]
    rows = form["title"] + rows + form["notes"]
    if form["saved"] == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        return str(path)
    text = io.StringIO()
    csv.writer(text, delimiter=form["saved"].replace("gzip", ","), quoting=form["quoting"]).writerows(rows)
    content = text.getvalue().encode(form["encoding"])
    path.write_bytes(gzip.compress(content) if form["saved"] == "gzip" else content)
    return str(path)


@settings(max_examples=400)
@given(form=FORMS)
def test_any_form_gives_the_same_cells_or_asks_for_the_decimal_mark(tmp_path, form):
    tables = {"deaths": DEATHS, "exposures": EXPOSURES}
    paths = {role: save(tmp_path / role, rows_of(values, role, form), form) for role, values in tables.items()}
    try:
        surfaces = Reader().from_files(paths)
    except InputError as error:
        assert form["number"] in ("points", "{:,}")
        assert "data.decimal" in str(error)
        return
    assert sorted(surface.sex for surface in surfaces) == ["female", "male"]
    for surface in surfaces:
        assert (surface.ages.tolist(), surface.years.tolist(), surface.open_ended) == ([*AGES], [*YEARS], True)
        for role, values in tables.items():
            expected = values[surface.sex].astype(float)
            if surface.sex == HOLE[0]:
                expected[HOLE[1:]] = np.nan
            np.testing.assert_array_equal(getattr(surface, role), expected)
