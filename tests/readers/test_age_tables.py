import numpy as np
import openpyxl
import pytest

from mortcli.errors import InputError
from tests.readers.reading import age_tables

AGES = np.arange(60, 101)
Q = np.round(0.006 * 1.1 ** (AGES - 60), 5)


def lines(header, row, ages=AGES):
    return "\n".join([*header, *(row(age, Q[age - 60]) for age in ages)]) + "\n"


def read(tmp_path, text, year=2012, **options):
    path = tmp_path / "t.csv"
    path.write_text(text)
    reading = age_tables(path, year, **options)
    return reading.value, reading.warnings


FORMS = {
    "plain": lines(["age,q"], "{},{}".format),
    "no header": lines([], "{},{}".format),
    "title and notes": lines(["A table", "", "Age x;qx"], lambda x, q: f"{x};{q}".replace(".", ",")) + "\nSource: us",
    "per thousand": lines(["Age\t1000 qx"], lambda x, q: f"{x}\t{1000 * q:.2f}"),
    "unit in the title": lines(["Deaths per 1,000", "Age,Rate"], lambda x, q: f"{x},{1000 * q:.2f}"),
    "unit in a row": lines(["Age,q", ",%"], lambda x, q: f"{x},{100 * q:.3f}"),
    "percent signs": lines(["age,value"], lambda x, q: f"{x},{100 * q:.3f}%"),
    "life table": lines(["x,mx,qx,lx,ex"], lambda x, q: f"{x},{1.01 * q},{q},1000,5"),
    "padded with zeros": "age,q\n58,0\n59,0\n" + lines([], "{},{}".format) + "101,0\n",
    "a radix in the title": lines(["Life table, radix per 100,000", "age,qx"], "{},{}".format),
    "by year": lines(["age,2011,2012"], lambda x, q: f"{x},{1.1 * q},{q}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_give_the_same_q(tmp_path, form):
    tables, warnings = read(tmp_path, FORMS[form])
    assert (list(tables), warnings, tables[""].first_age) == ([""], [], 60)
    assert tables[""].values[:, 0] == pytest.approx(Q, rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        lines(["age,M,F"], lambda x, q: f"{x},{2 * q},{q}"),
        lines(["Age,Male qx,Female qx"], lambda x, q: f"{x},{2 * q},{q}"),
        lines(["x,qx,qy"], lambda x, q: f"{x},{2 * q},{q}"),
        lines(["age,H,F"], lambda x, q: f"{x},{2 * q},{q}"),
        lines(["Age,Male,Age,Female"], lambda x, q: f"{x},{2 * q},{x},{q}"),
        lines(["sex,age,q"], lambda x, q: f"M,{x},{2 * q}\nF,{x},{q}"),
    ],
)
def test_one_file_may_hold_both_sexes(tmp_path, text):
    tables, _ = read(tmp_path, text)
    assert (tables["female"].values[:, 0], tables["male"].values[:, 0]) == (pytest.approx(Q), pytest.approx(2 * Q))


def test_a_scale_as_a_workbook_with_a_sheet_for_each_sex(tmp_path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for sex, rate in (("Male", 0.01), ("Female", 0.02)):
        sheet = book.create_sheet(sex)
        for row in (["A scale"], [None, 2020, 2021, "2022+"], ["\u2264 20", 0, rate, rate], [21, 0, rate, rate]):
            sheet.append(row)
    book.save(tmp_path / "s.xlsx")
    tables = age_tables(tmp_path / "s.xlsx", None).value
    assert (tables["female"].first_age, tables["female"].first_year) == (20, 2020)
    assert tables["female"].values.tolist() == [[0, 0.02, 0.02]] * 2
    assert tables["male"].values.max() == 0.01


@pytest.mark.parametrize(
    ("text", "year", "words"),
    [
        (lines(["age,q"], lambda x, q: f"{x},{1000 * q:.2f}"), 2012, "per: 1000"),
        (lines(["age,q"], "{},{}".format, np.delete(AGES, [5, 6])), 2012, "gap at age 65-66"),
        (lines(["age,q"], lambda x, q: f"{x},{'' if x == 70 else q}"), 2012, "gap at age 70"),
        (lines(["age,q"], lambda x, q: f"{x},{'O.1' if x == 70 else q}"), 2012, "line 12: 'o.1' is not a number"),
        (lines(["age,q"], lambda x, q: f"{x}-{x + 4},{q}", AGES[::5]), 2012, "group of ages"),
        (lines(["age,q"], lambda x, q: f"{x},{0 if x == 70 else q}"), 2012, "gap at age 70"),
        (lines(["Age,Age,q"], lambda x, q: f"{x},{x + 5},{q}"), 2012, "could each be age"),
        (lines(["Central death rates", "age,male"], "{},{}".format), 2012, "a basis needs q"),
        (lines(["age,mu"], "{},{}".format), 2012, "a basis needs q"),
        (lines(["age,px"], lambda x, q: f"{x},{1 - q}"), 2012, "a basis needs q"),
        (lines(["By year of birth", "age,1960,2012"], "{0},{1},{1}".format), 2012, "each year of birth"),
        (f"age,{','.join(map(str, AGES))}\nq,{','.join(map(str, Q))}", 2012, "Transpose"),
        (lines(["age,2013,2014,Ultimate"], lambda x, q: f"{x},0.01,0.01,0.02"), None, "'Ultimate' among its years"),
        (lines(["age,2013,2014,2015-2030"], lambda x, q: f"{x},0.01,0.01,0.02"), None, "among its years"),
        (lines(["age,mx"], "{},{}".format), 2012, "no column of q"),
        (lines(["age,select,ultimate"], lambda x, q: f"{x},{q / 2},{q}"), 2012, "column 2 'select', column 3"),
        (lines(["kind,age,q"], "a,{0},{1}\nb,{0},{1}".format), 2012, "where: {kind: a}"),
        (lines(["age,value"], lambda x, q: f"{x},{(100 - x) / 2000}"), 2012, "give it as basis.improvements"),
        (lines(["age,value"], "{},{}".format), None, "swapped"),
        (lines(["age,2020,2021"], lambda x, q: f"{x},1.2,0.9"), None, "per: 100"),
        (lines(["age,improvement %"], lambda x, q: f"{x},0.012"), None, "per: 1}"),
    ],
)
def test_what_cannot_be_right_is_refused(tmp_path, text, year, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text, year)


def test_what_is_unlikely_is_warned_of(tmp_path):
    assert "usual q" in read(tmp_path, FORMS["plain"], per=100)[1][0]
    assert "has the year 2008" in read(tmp_path, "Table of 2008\n" + FORMS["plain"])[1][0]
    assert "mostly negative" in read(tmp_path, lines(["age,value"], lambda x, q: f"{x},-0.01"), None)[1][0]
    assert "at age 70" in read(tmp_path, lines(["age,q"], lambda x, q: f"{x},{10 * q if x == 70 else q}"))[1][0]
    assert "cumulative" in read(tmp_path, lines(["age,2020,2021"], lambda x, q: f"{x},0.04,0.08"), None)[1][0]
