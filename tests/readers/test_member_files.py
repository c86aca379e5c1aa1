from datetime import date, datetime
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortcli.dates import DAY_FIRST, MONTH_FIRST, read_date, years_between
from mortcli.errors import InputError
from tests.readers.reading import members

DAY = date(2027, 1, 1)
BORN = [date(1950, 3, 4), date(1961, 12, 25), date(1940, 1, 1)]
PENSIONS = [12500.5, 800, 1234567]
AGES = [76 + 303 / 365, 65 + 7 / 365, 87]


def text(born="{:%Y-%m-%d}".format, money=str, header="id,name,sex,date_of_birth,pension", separator=","):
    rows = zip("ABC", ["Secret"] * 3, "MFM", map(born, BORN), map(money, PENSIONS), strict=True)
    quoted = ([f'"{cell}"' if separator in cell else cell for cell in row] for row in rows)
    return "\n".join([header.replace(",", separator), *map(separator.join, quoted)]) + "\n"


def found_in(path, order=None, **options):
    reading = members(path, DAY, order, **options)
    return SimpleNamespace(**vars(reading.value), warnings=reading.warnings, layout=reading.layouts[0])


def read(tmp_path, content, order=None, encoding="utf-8", **options):
    (tmp_path / "m.csv").write_text(content, encoding=encoding)
    return found_in(tmp_path / "m.csv", order, **options)


def continental(amount):
    return f"{amount:,.2f} \u20ac".translate(str.maketrans(",.", ".,"))


FORMS = {
    "plain": text(),
    "day first": text("{:%d/%m/%Y}".format),
    "month first": text("{:%m-%d-%y}".format),
    "named months": text("{:%d-%b-%y}".format),
    "long": text("{:%B %d, %Y}".format),
    "packed": text("{:%Y%m%d}".format),
    "with a time": text("{:%Y/%m/%d} 00:00:00".format),
    "Excel's days": text(lambda born: str((born - date(1899, 12, 30)).days)),
    "pounds": text(money="\u00a3{:,.2f}".format),
    "shillings": text(money="KSh {:,}/=".format),
    "spaces": text(money=lambda amount: f"{amount:,}".replace(",", "\u00a0"), separator="\t"),
    "continental": text("{:%d.%m.%Y}".format, continental, separator=";"),
    "titles": "A scheme, 2027\n\n" + text(header="Member ID,Name,Gender,D.O.B.,Pension (\u00a3 p.a.)") + ",,,,\n",
    "an address": text().replace("Secret", '"1 High Street,\nTown"'),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_ordinary_forms_give_the_same_members(tmp_path, form, encoding):
    found = read(tmp_path, FORMS[form], encoding=encoding)
    assert (found.ids.tolist(), found.values["sex"].tolist(), found.warnings) == (list("ABC"), [0, 1, 0], [])
    assert (found.values["pension"].tolist(), found.values["age"].tolist()) == (PENSIONS, AGES)


def test_a_workbook_with_dates_and_percent_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["id", "sex", "date of birth", "pension", "escalation", "spouse fraction %"])
    book.active.append(["007", "f", datetime(1950, 3, 4), 100.25, 0.03, 50])
    book.active["E2"].number_format = "0%"
    book.create_sheet("Notes").append(["Nothing here"])
    book.save(tmp_path / "m.xlsx")
    found = found_in(tmp_path / "m.xlsx")
    values = [found.values[role][0] for role in ("age", "pension", "escalation", "spouse_fraction")]
    assert (found.ids[0], *values) == ("007", AGES[0], 100.25, 0.03, 0.5)
    book.copy_worksheet(book.active)["A2"] = "008"
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(InputError, match="members on each of 2 sheets"):
        found_in(tmp_path / "m.xlsx")


def test_a_key_settles_what_the_column_cannot(tmp_path):
    content = "no,sex,born,pa\n1,2,03/04/1950,12.500\n"
    keys = {"columns": {"id": "no", "pension": "pa"}, "sex_codes": {"2": "female"}}
    with pytest.raises(InputError, match="line 2: a mark before three digits"):
        read(tmp_path, content, **keys)
    with pytest.raises(InputError, match="line 2: date_of_birth has an ambiguous day and month"):
        read(tmp_path, content, decimal="comma", **keys)
    found = read(tmp_path, content, MONTH_FIRST, decimal="comma", **keys).values
    assert (found["age"][0], found["pension"][0], found["sex"][0]) == (AGES[0], 12500, 1)


def test_every_bad_row_is_reported_and_no_cell_is_quoted(tmp_path):
    rows = [
        "id,name,sex,date_of_birth,pension,escalation",
        "1,Secret,M,1950-03-04,100,3%",
        "2,Secret,Secret,1950-03-04,100,",
        "3,Secret,F,1950-02-30,100,",
        "4,Secret,F,1950-03-04,,",
        "5,Secret,F,1950-03-04,12,500,",
        "6,Secret,F,1950-03-04,100,3",
        "7,Secret,F,2050-03-04,-5,",
        "1,Secret,F,1950-03-04,100,",
        "Secret",
        '8,"Secret,F,1950-03-04,100,',
        '9,Secret",F,1950-03-04,100,',
    ]
    with pytest.raises(InputError) as raised:
        read(tmp_path, "\n".join(rows))
    message = str(raised.value).replace(str(tmp_path), "")
    starts = ["lines 2, 9: an id", "3: sex", "4: date_of_birth", "5: has no pension", "6: has more", "7: escalation"]
    assert all(one in message for one in (*starts, "8: pension", "8: date_of_birth", "10: has one", "11: has a quote"))
    assert "Secret" not in message and "50-0" not in message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (text().replace("1950-03-04", "13/03/1950").replace("1961-12-25", "12/25/1961"), "unlike others"),
        (text().replace("1950-03-04", "4 Mar 25"), "two centuries"),
        (text().replace("1950-03-04", "1950"), "not a date"),
        (text(header="id,name,sex,dob,pension (monthly)"), "no column is headed pension"),
        (text(header="id,name,sex,dob,pension (\u00a3000)"), "no column is headed pension"),
        (text(header="id,gender,sex,dob,pension"), "column 2 'gender', column 3 'sex'"),
        (text().replace(",800", ",8.000"), "line 3: pension has three decimals"),
        ("7,M,70,500\nid,sex,age,pension\n1,M,70,100", "line 1: looks like a member"),
        ("id,sex,age,pension,escalation\n1,M,70,100,-", "could mean 0 or the scheme's"),
        ("id,sex,age,pension,spouse_age\n1,M,70,100,none", "marked absent"),
        (text().split("\n", 1)[1], "has no header"),
        ("id,sex,age,pension,spouse_fraction (%)\n1,M,70,100,0.5", "look like fractions"),
        (
            "id,sex,dob,pension\n" + "".join(f"{n},M,1950-0{n}-07,1\n{n}b,M,2{n}/03/1950,1\n" for n in (1, 2, 3)),
            "swapped by a spreadsheet",
        ),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)


def born_on(*dates):
    return "id,sex,dob,pension\n" + "".join(f"{at},M,{born},1\n" for at, born in enumerate(dates))


@pytest.mark.parametrize(
    "dates", [(10355, 140355, 21148), (31455, 122561, 10140), (10355, 11261, 10748), ("10355.0", "140355.0", "21148.0")]
)
def test_packed_dates_that_lost_a_zero_are_not_taken_for_excels(tmp_path, dates):
    with pytest.raises(InputError, match="lines 2, 3, 4: date_of_birth looks like a date with no separators"):
        read(tmp_path, born_on(*dates))


def test_excels_days_are_read_though_they_could_spell_dates(tmp_path):
    ages = read(tmp_path, born_on(10355, 20455, 21148)).values["age"]
    assert ages.tolist() == [
        years_between(born, DAY) for born in (date(1928, 5, 7), date(1956, 1, 1), date(1957, 11, 24))
    ]


def test_a_misspelt_heading_is_warned_of(tmp_path):
    found = read(tmp_path, "id,sex,age,pension,retirment age,postcode\n1,M,50,100,65,AB1")
    assert [line.split(": ")[1][:55] for line in found.warnings] == [
        "column 5 was not read, but looks like retirement_age. I"
    ]
    assert np.isnan(found.values["retirement_age"]).all()


@given(st.dates(date(1912, 1, 2), date(2010, 1, 1)))
def test_every_spelling_of_a_date_reads_back(born):
    spellings = {
        DAY_FIRST: ["%d/%m/%Y", "%d.%m.%Y", "%d %B %Y", "%d%b%Y", "%Y-%m-%d"],
        MONTH_FIRST: ["%m/%d/%Y", "%b %d %Y"],
    }
    for order, patterns in spellings.items():
        assert {read_date(born.strftime(pattern)).on_calendar(order) for pattern in patterns} == {born}
    assert years_between(born, DAY) == pytest.approx((DAY - born).days / 365.2425, abs=0.005)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,sex,age,pension,notes\n1,M,65,12,500", "cut the pension in two"),
        ("Pensions in \u00a3000\nid,sex,age,pension\n1,M,65,12", "may give a unit"),
        ("id,sex,age,pension,Widow %\n1,M,65,12000,50", "column 5 was not read"),
    ],
)
def test_what_may_be_misread_is_warned_of(tmp_path, content, words):
    assert words in read(tmp_path, content).warnings[0]


def test_none_is_zero_where_a_blank_is_the_schemes(tmp_path):
    values = read(tmp_path, "id,sex,age,pension,escalation,NPA\n1,M,55,1,none,65\n2,M,70,1,NA,-").values
    np.testing.assert_array_equal([values["escalation"], values["retirement_age"]], [[0, np.nan], [65, np.nan]])


def test_a_workbook_hides_no_member_and_no_formula(tmp_path):
    def read_book():
        book.save(tmp_path / "m.xlsx")
        return found_in(tmp_path / "m.xlsx")

    book = openpyxl.Workbook()
    for row in (["id", "sex", "age", "pension", "retirement_age"], [1, "M", 55, 812.125, "=60+5"], [2, "F", 50, 1]):
        book.active.append(row)
    with pytest.raises(InputError, match="line 2: retirement_age is a formula"):
        read_book()
    book.active["E2"] = 65
    book.active.merge_cells("E2:E3")
    book.create_sheet("More").append([3, "F", 60, 100])
    found = read_book()
    assert found.values["pension"][0] == 812.125
    assert ["'More' has a table" in found.warnings[0], "merged" in found.warnings[1]] == [True, True]
    hidden = book.copy_worksheet(book.active)
    hidden.sheet_state, hidden["A2"] = "hidden", 4
    with pytest.raises(InputError, match="members on each of 2 sheets"):
        read_book()


def test_unread_spouses_pensions_and_statuses_get_their_own_remedies(tmp_path):
    found = read(tmp_path, "id,sex,age,pension,Status,Spouse Pension\n1,M,70,100,retired,50")
    assert "as deferred if its retirement_age is to come" in found.warnings[0]
    assert "as spouse_fraction" in found.warnings[1]
