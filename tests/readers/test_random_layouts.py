"""Invented tables, curves and members in random layouts, among decoys: the same numbers or a refusal, never others.

A refusal must leave a way on: following its advice, some answer gives the numbers back.
"""

import csv
import io
from datetime import date

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortcli import InputError
from mortcli.planning.data_files import source_of
from mortcli.readers.bases.age_tables import Wanted, read_age_tables
from mortcli.readers.curves.yield_curve import read_yield_curve
from mortcli.readers.members.member_file import read_member_file
from mortcli.readers.tabular.files import Location
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.options import ReadOptions
from mortcli.spec.data_keys import BasisFileSpec
from mortcli.spec.valuation_keys import CurveFileSpec, MemberFileSpec
from tests.readers.reading import answers

AGES = np.arange(55, 101)
Q = {"female": (0.002 * 1.115 ** (AGES - 55)).round(6), "male": (0.004 * 1.105 ** (AGES - 55)).round(6)}
TERMS = np.array([1, 2, 3, 5, 7, 10, 20, 30])
SPOT = (0.02 + 0.012 * (1 - np.exp(-TERMS / 6))).round(5)
DAY = date(2027, 1, 1)
MEMBERS = {
    "id": ["A1", "A2", "B7", "C9"],
    "sex": ["M", "F", "F", "M"],
    "born": ["1950-01-01", "1962-01-01", "1941-01-01", "1970-01-01"],
    "pension": [12500.5, 830.25, 41000.75, 2600.0],
}
SAVING = {
    "saved": st.sampled_from([",", ";", "\t", "xlsx"]),
    "title": st.sampled_from([[], [["Invented figures"], []], [["Table 2", "as at 2020"]], [["Made up, for tests"]]]),
    "margin": st.sampled_from([0, 0, 1]),
    "order": st.randoms(use_true_random=False),
}
NOTES = st.sampled_from(
    [[], [["Source: nowhere", " 2020"]], [[], ["Note: rounded"]], [["1", "These are not real rates"]]]
)


def save(path, rows, form):
    rows = form["title"] + [[None] * form["margin"] + list(row) for row in rows] + form.get("notes", [])
    if form["saved"] == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        return
    if form["saved"] == ";":
        rows = [[str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=form["saved"]).writerows(rows)
    path.write_text(text.getvalue(), newline="")


def readings(path, section, read, keys=None, depth=0):
    """What it reads to at once, or else under every answer that the advice offers, as (value, was asked)."""
    _, options = source_of(section(**(keys or {"file": str(path)})), ReadOptions(), ("some", "key"), None)
    try:
        return [(read(InputFile.read(Location(path)), options).value, depth > 0)]
    except InputError as error:
        offered = [value for _, value in answers(error) if "HEADING" not in str(value)] if depth < 3 else []
        return [found for value in offered for found in readings(path, section, read, value, depth + 1)]


def assert_never_others(found, is_right):
    assert any(is_right(value) for value, _ in found), "no advice leads to the numbers"
    assert all(is_right(value) for value, was_asked in found if not was_asked)


def decoys(q):
    living = 1e5 * np.cumprod([1, *(1 - q[:-1])])
    return {
        "mx": (-np.log1p(-q)).round(6),
        "lx": living.round(1),
        "ex": (living[::-1].cumsum()[::-1] / living).round(2),
        "px": (1 - q).round(6),
        "qx with margins": (0.9 * q).round(6),
        "qx 2010": (1.2 * q).round(6),
        "improvement": np.full(len(q), 0.012),
        "standard error of qx": (q / 20).round(6),
        "comment": np.array(["checked"] * len(q)),
    }


TABLES = st.fixed_dictionaries(
    SAVING
    | {
        "notes": NOTES,
        "shape": st.sampled_from(["above", "centred", "below", "in the heading", "stacked"]),
        "age": st.sampled_from(["Age", "x", "Attained age", "Et\u00e0"]),
        "heading": st.sampled_from([("qx", 1), ("q(x)", 1), ("1000 qx", 1000), ("Probability of death (%)", 100)]),
        "decoys": st.lists(st.sampled_from(list(decoys(Q["male"]))), unique=True, max_size=4),
        "gap": st.booleans(),
        "ages_again": st.booleans(),
    }
)


def table_rows(form):
    (heading, per), sexes = form["heading"], form["order"].sample(list(Q), 2)
    names = form["order"].sample([heading, *form["decoys"]], len(form["decoys"]) + 1)
    blocks = {
        sex: [((per * Q[sex]).round(6) if name == heading else decoys(Q[sex])[name]).tolist() for name in names]
        for sex in sexes
    }
    if form["shape"] == "stacked":
        rows = [[sex, *row] for sex in sexes for row in zip(AGES.tolist(), *blocks[sex], strict=True)]
        return [["Sex", form["age"], *names], *rows]
    columns = [[None, form["age"], *AGES.tolist()]]
    for sex in sexes:
        if sex != sexes[0]:
            columns += [[None] * len(columns[0])] * form["gap"] + [columns[0]] * form["ages_again"]
        for at, (name, cells) in enumerate(zip(names, blocks[sex], strict=True)):
            label = sex.title() + "s" if at == (len(names) // 2 if form["shape"] == "centred" else 0) else None
            columns.append(
                [None, f"{sex} {name}", *cells] if form["shape"] == "in the heading" else [label, name, *cells]
            )
    if form["shape"] == "below":
        columns = [[one[1], None, *one[2:]] if one[1] == form["age"] else one for one in columns]
    return list(zip(*columns, strict=True))


@settings(max_examples=150)
@given(form=TABLES)
def test_a_base_table(tmp_path, form):
    save(tmp_path / "t", table_rows(form), form)

    def is_right(tables):
        return tables.keys() == Q.keys() and all(
            table.first_age == AGES[0] and table.values[:, 0] == pytest.approx(Q[sex], rel=1e-9)
            for sex, table in tables.items()
        )

    found = readings(tmp_path / "t", BasisFileSpec, lambda *file: read_age_tables(*file, Wanted(2020)))
    assert_never_others(found, is_right)


CURVE_DECOYS = {
    "forward rate": SPOT + 0.004,
    "par yield": SPOT - 0.0005,
    "discount factor": (1 + SPOT) ** -TERMS,
    "rate with adjustment": SPOT + 0.002,
    "Southland": SPOT + 0.01,
    "bonds": np.arange(len(TERMS))[::-1] + 3,
}
CURVES = st.fixed_dictionaries(
    SAVING
    | {
        "notes": NOTES,
        "across": st.booleans(),
        "term": st.sampled_from(["Term", "Maturity (years)", "Laufzeit"]),
        "heading": st.sampled_from([("rate", 1), ("Spot (%)", 100), ("Zero-coupon yield", 100), ("Northland", 1)]),
        "decoys": st.lists(st.sampled_from(list(CURVE_DECOYS)), unique=True, max_size=3),
    }
)


@settings(max_examples=150)
@given(form=CURVES)
def test_a_curve(tmp_path, form):
    heading, per = form["heading"]
    # Beside a column that is headed rate, one that is headed with a place's name is no rival.
    names = [name for name in form["decoys"] if heading != "Northland" or name != "rate with adjustment"]
    columns = [[heading, *(per * SPOT).round(5).tolist()]]
    columns += [[name, *(per * CURVE_DECOYS[name]).round(5).tolist()] for name in names]
    form["order"].shuffle(columns)
    columns.insert(0, ["Years" if form["across"] else form["term"], *TERMS.tolist()])
    save(tmp_path / "c", columns if form["across"] else zip(*columns, strict=True), form)
    found = readings(tmp_path / "c", CurveFileSpec, read_yield_curve)
    assert_never_others(found, lambda curve: curve.terms == tuple(TERMS) and curve.rates == pytest.approx(SPOT))


MEMBER_DECOYS = {
    "Name": ["Secret, A", "Secret B", "Secret C", "Secret D"],
    "Annual pension": [12000.0, 800.0, 40000.0, 2500.0],
    "Pension at leaving": [9000.0, 500.0, 21000.0, 2000.0],
    "Date joined": ["1980-04-01", "1991-07-15", "1969-01-20", "1999-09-09"],
    "Ref": ["x4", "x3", "x2", "x1"],
    "Salary": [30000, 21000, 90000, 45000],
    "Gender": ["F", "F", "M", "M"],
}
SCHEMES = st.fixed_dictionaries(
    SAVING
    | {
        "headings": st.sampled_from(
            [("id", "sex", "date_of_birth", "pension"), ("Member No", "SEX", "DOB", "Pension (\u00a3)")]
        ),
        "decoys": st.lists(st.sampled_from(list(MEMBER_DECOYS)), unique=True, max_size=3),
        "spouses": st.booleans(),
    }
)


@settings(max_examples=150)
@given(form=SCHEMES)
def test_a_member_file(tmp_path, form):
    columns = [[None, heading, *cells] for heading, cells in zip(form["headings"], MEMBERS.values(), strict=True)]
    columns += [[None, name, *MEMBER_DECOYS[name]] for name in form["decoys"]]
    form["order"].shuffle(columns)
    if form["spouses"]:
        columns += [["Spouse", "DOB", *["1960-01-01"] * 4], [None, "sex", "F", "M", "M", "F"]]
    save(tmp_path / "m", zip(*columns, strict=True), form)

    def is_right(file):
        values = [file.values[role].tolist() for role in ("sex", "age", "pension")]
        has_spouses = (file.values["spouse_age"] == 67).all() == form["spouses"]
        return has_spouses and [file.ids.tolist(), *values] == [
            MEMBERS["id"],
            [0, 1, 1, 0],
            [77, 65, 86, 57],
            MEMBERS["pension"],
        ]

    found = readings(tmp_path / "m", MemberFileSpec, lambda *file: read_member_file(*file, DAY, None))
    assert_never_others(found, is_right)
