"""Evidence in a file is used, warned of or asked about, and each file is read once."""

import hashlib
import json
import math
import re
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pytest

import mortcli
from mortcli import InputError, limits
from mortcli.readers.mortality.sources import Reader
from mortcli.readers.tabular.files import Location
from tests.readers.reading import age_tables, answers, members, spot_rates

AGES = np.arange(60, 101)
Q = np.round(0.006 * 1.1 ** (AGES - 60), 5)
DAY = date(2027, 1, 1)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="t.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def by_age(header, row):
    return header + "\n" + "".join(row(age, q) + "\n" for age, q in zip(AGES, Q, strict=True))


def by_cell(header, row):
    return header + "\n" + "".join(row(year, age) + "\n" for year in (2000, 2001, 2002) for age in (60, 61, 62))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (by_age("age,qx,source", lambda x, q: f"{x},{1000 * q:.2f}".replace(".", ",")), "cut at its decimal comma"),
        (by_age("age,qx", lambda x, q: f"{x},{q}".replace(".", ",")), "more cells than the header"),
        (by_age("X,qx", lambda x, q: f"{x - 59},{q}"), "as row numbers do"),
        (by_age("age,5qx", "{},{}".format), "a basis needs q"),
        (by_age("age,Male,Female\n,mx,mx", "{0},{1},{1}".format), "a basis needs q"),
        (by_age("age,qx,Male,Female", lambda x, q: f"{x},{q},{1.2 * q},{0.8 * q}"), "could each be meant"),
        (by_age("age,Lx", lambda x, q: f"{x},{1000 * (101 - x)}"), "the years lived"),
        (by_age("Age \\ year of birth,1950,2012", "{0},{1},{1}".format), "each year of birth"),
    ],
)
def test_a_base_table_that_is_in_doubt_is_refused(saved, text, words):
    with pytest.raises(InputError, match=words):
        age_tables(saved(text))


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (by_age("age,qx,graduated", lambda x, q: f"{x},{q},{1.01 * q}"), {}, "has numbers like its own"),
        (by_age("age,mx", "{},{}".format), {"columns": {"value": "mx"}}, "says that it is not"),
        (by_age("age,Male", "{},{}".format), {"columns": {"female": "2"}}, "is marked male"),
        (by_age("For those born in 2012\nage,qx", "{},{}".format), {}, "year of birth"),
        (by_age("age,qx (%)", lambda x, q: f"{x},{q if x < 70 else 100 * q}"), {}, "at age 70"),
        (by_age("age,qx(2005)", "{},{}".format), {}, "has the year 2005"),
    ],
)
def test_a_base_table_that_may_be_misread_is_warned_of(saved, text, keys, words):
    assert any(words in warning for warning in age_tables(saved(text), **keys).warnings)


def test_tables_side_by_side_each_have_their_own_ages(saved):
    tables = age_tables(saved(by_age("Age,Male,Age,Female", lambda x, q: f"{x},{q},{x + 5},{q}"))).value
    assert (tables["male"].first_age, tables["female"].first_age) == (60, 65)


def test_of_tables_one_under_another_the_advice_gives_each(saved):
    path = saved(by_age("Males\nage,qx", lambda x, q: f"{x},{2 * q}") + by_age("\nFemales\nage,qx", "{},{}".format))
    with pytest.raises(InputError, match="another table starts") as refused:
        age_tables(path)
    male, female = (age_tables(path, header_row=int(keys["header_row"])).value for _, keys in answers(refused.value))
    np.testing.assert_allclose([male["male"].values[:, 0], female["female"].values[:, 0]], [2 * Q, Q])


def test_a_number_that_is_also_a_heading_is_a_question(saved):
    path = saved(by_age("age,1,2", lambda x, q: f"{x},{q / 2},{q}"))
    with pytest.raises(InputError, match="column 2 '1', column 3 '2'") as refused:
        age_tables(path, columns={"value": "2"})
    _, keys = answers(refused.value)[1]
    assert age_tables(path, columns=keys["columns"]).value[""].values[:, 0] == pytest.approx(Q)


def test_survivors_that_are_rounded_give_their_own_q(saved):
    path = saved("age,lx,ly\n100,9,20\n101,4,10\n102,1,5\n103,1,0\n104,0,0\n")
    tables = age_tables(path).value
    assert tables["male"].values[:, 0] == pytest.approx([5 / 9, 0.75, 0, 1])
    assert tables["female"].values[:, 0] == pytest.approx([0.5, 0.5, 1])


@pytest.mark.parametrize(
    ("heading", "compounding", "yearly"),
    [("continuously compounded", "continuous", math.exp(0.04) - 1), ("semi-annual", "half-yearly", 0.0404)],
)
def test_a_stated_compounding_is_confirmed_and_converted(saved, heading, compounding, yearly):
    path = saved(f"term,spot rate ({heading})\n1,4%\n5,4%\n")
    with pytest.raises(InputError) as refused:
        spot_rates(path)
    assert answers(refused.value)[0][1]["compounding"] == compounding
    assert spot_rates(path, compounding=compounding).value.rates == pytest.approx((yearly, yearly))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("term,rate (%)\n1,2,5\n5,3,1\n", "more cells than the header"),
        ("term,rate (%),source\n1,2,5\n5,3,1\n", "cut at its decimal comma"),
        ("term,rate\n1,2%\n5,3%\nNote: these are par yields, not prices\n", "par yield"),
        ("Date,6 Mo,1 Yr,10 Yr\n01/15/2024,5.1%,4.8%,4.0%\n", "usually par yields"),
        ("date,term,rate\n2024-01-31,1,2%\n2024-02-29,1,3%\n", "date: 2024-02-29"),
        ("term,rate (bp)\n1,210\n5,250\n", "per: 10000"),
    ],
)
def test_a_curve_that_is_in_doubt_is_refused(saved, text, words):
    with pytest.raises(InputError, match=words):
        spot_rates(saved(text))


def test_a_date_chooses_its_row_and_terms_may_have_units(saved):
    path = saved("Date,6M,1Y,10Y\n31/01/2024,,2%,3%\n01/02/2024,1%,2.5%,3.5%\n")
    assert spot_rates(path, date=date(2024, 2, 1), holds="spot").value[:2] == ((0.5, 1, 10), (0.01, 0.025, 0.035))
    assert spot_rates(path, date=date(2024, 1, 31), holds="spot").value.terms == (1, 10)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,sex,age,pension,spouse_fraction %\n1,M,70,100,50\n2,M,70,100,0.5\n", "line 3: .* a fraction among"),
        ("id,sex,age,pension,notes\n1,M,70,1200,05\n2,M,70,800,50\n", "cut the pension in two"),
        ("In EUR m\nid,sex,age,pension\n1,M,70,1.5\n", "may give a unit"),
    ],
)
def test_members_that_may_be_misread_are_warned_of(saved, text, words):
    assert re.search(words, members(saved(text), DAY).warnings[0])


def test_only_a_last_row_that_looks_cut_off_is_refused(saved):
    whole = "id,sex,age,pension,retirement_age\n1,M,50,100,65\n2,F,70,200"
    for text in (whole + "\n", whole.replace(",65", ""), whole + ","):
        assert members(saved(text), DAY).value.values["pension"].tolist() == [100, 200]
    for text in (whole, whole + ',"6'):
        with pytest.raises(InputError, match=r"line 3: .* cut off"):
            members(saved(text), DAY)


def test_columns_by_number_need_no_header_and_lose_no_member(saved):
    columns = {"id": "1", "sex": "2", "age": "3", "pension": "4"}
    for header in ("", "nr,geslacht,leeftijd,bedrag\n"):
        assert members(saved(header + "7,M,70,100\n8,F,71,200\n"), DAY, columns=columns).value.ids.tolist() == [
            "7",
            "8",
        ]


def test_the_account_of_a_member_file_counts_rows_left_out_and_shows_no_person(saved):
    path = saved("id,sex,age,pension,Section,Secret Person\n1,M,70,100,A,x\n2,F,70,200,B,x\n")
    reading = members(path, DAY, where={"section": ["b"]})
    (layout,) = reading.layouts
    assert (reading.value.ids.tolist(), layout.left_out, layout.ignored) == (["2"], {"by where": 1}, ["column 6"])


def test_too_many_members_are_refused_before_any_is_parsed(saved, monkeypatch):
    monkeypatch.setattr(limits, "MEMBERS", 3)
    rows = "id,sex,age,pension\n" + "1,?,70,100\n\n" * 4
    with pytest.raises(InputError, match="more than the limit of 3 rows"):
        members(saved(rows), DAY)
    assert len(members(saved("id,sex,age,pension\n1,M,70,1\n\n\n2,M,70,1\n3,M,70,1\n\n"), DAY).value.ids) == 3


def test_formulas_without_results_are_refused_and_stale_ones_warned_of(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    for row in [("age", "qx"), *zip(AGES.tolist(), Q.tolist(), strict=True), ("=A42+1", "=B42*1.1")]:
        book.active.append(row)
    book.save(path)
    with pytest.raises(InputError, match=r"line 43: .* never calculated"):
        age_tables(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "stale.xlsx", "w") as new:
        for name in old.namelist():
            part = re.sub(rb"(A42\+1</f>)<v ?/?>(</v>)?", rb"\1<v>101</v>", old.read(name))
            new.writestr(name, re.sub(rb"(1\.1</f>)<v ?/?>(</v>)?", rb"\1<v>0.3</v>", part))
    assert "may be stale" in age_tables(tmp_path / "stale.xlsx").warnings[0]


def read_data(path):
    return Reader().from_files({"table": str(path)})


def test_mortality_data_may_have_a_sex_above_each_block(saved):
    long = by_cell(",,Females,,Males,\nYear,Age,Deaths,Exposure,Deaths,Exposure", "{},{},1,100,2,100".format)
    wide = (
        "Death rates (mx)\n,Females,,Males,\nAge,2000,2001,2000,2001\n60,0.01,0.01,0.02,0.02\n61,0.01,0.01,0.02,0.02\n"
    )
    for text in (long, wide):
        assert {one.sex: set(one.rates.flat) for one in read_data(saved(text))} == {"female": {0.01}, "male": {0.02}}


@pytest.mark.parametrize(
    "note", ["Source: an office, 2020", "Source: an office, 2019, 2020", "Made up for a test, 2020"]
)
def test_a_note_with_a_comma_is_not_a_truncated_row(saved, note):
    (surface,) = read_data(saved(by_cell("Year,Age,mx", "{},{},0.01".format) + note))
    assert surface.rates.shape == (3, 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            by_cell("country,year,age,mx", lambda t, x: f"{'Spain' if t < 2002 else 'SPAIN'},{t},{x},0.01"),
            "Spell it one way",
        ),
        ("X,2000,2001\n1,0.01,0.01\n2,0.02,0.02\n", "as row numbers do"),
        (by_cell("Jahr,Alter,M\u00e4nner,Frauen,Gesamt", "{},{},2,1,3".format), "male: M\u00e4nner, female: Frauen"),
        (by_cell("year,age,mx,mx", "{},{},0.01,0.02".format), "column 3 'mx', column 4 'mx'"),
    ],
)
def test_mortality_data_that_is_in_doubt_is_refused(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_data(saved(text))


def test_each_file_is_read_once_and_the_hash_is_of_what_was_read(saved, tmp_path, monkeypatch):
    table, curve = saved(by_age("age,male,female", lambda x, q: f"{x},{2 * q},{q}")), saved("1,2%\n", "c.csv")
    people = saved("id,sex,age,pension\n1,M,70,100\n", "m.csv")
    before, read = {str(path): path.read_bytes() for path in (table, curve, people)}, Location.read

    def read_and_replace(location):
        content = read(location)
        location.path.write_text("replaced")
        return content

    monkeypatch.setattr(Location, "read", read_and_replace)
    spec = {"basis": {"table": {"male": table, "female": table}, "year": 2020, "improvements": "none"}}
    spec |= {"annuities": [{"year": 2027, "yield_curve": curve}]}
    spec |= {"scheme": {"members": people, "valuation_date": DAY, "yield_curve": curve}}
    mortcli.project(spec, out=tmp_path / "run", jobs=1)
    inputs = json.loads((tmp_path / "run/run.json").read_text())["inputs"]
    assert {(one["path"], one["sha256"]) for one in inputs} == {
        (path, hashlib.sha256(content).hexdigest()) for path, content in before.items()
    }


@pytest.mark.parametrize(
    "title", ["Base table,,Scaling factor 100%,", "Table 1,,Lower earners", "Life table at 4 per cent interest"]
)
def test_a_title_is_no_heading_and_no_unit(saved, title):
    reading = age_tables(saved(by_age(f"{title}\nage,female,male", lambda x, q: f"{x},{q},{2 * q}")))
    np.testing.assert_allclose([reading.value[sex].values[:, 0] for sex in ("female", "male")], [Q, 2 * Q])
    assert not reading.warnings


@pytest.mark.parametrize(
    ("text", "first_age"),
    [
        (by_age(",qx+2\nx,Male", "{},{}".format), 62),
        (by_age("Age,Ult.,Att. Age", lambda x, q: f"{x},{q},{x + 2}"), 62),
        (by_age("x,qy,y,qx", lambda x, q: f"{x},{q},{x + 3},{q}").replace("qy,y,qx", "qx,y,qy"), 63),
    ],
)
def test_each_column_has_its_own_ages(saved, text, first_age):
    assert list(age_tables(saved(text)).value.values())[-1].first_age == first_age


def test_a_table_ends_at_the_next_ones_header_and_before_an_open_group(saved):
    below = "\nRetirees\nage,qx\n101,0.5\n102,0.6\n"
    assert age_tables(saved(by_age("age,qx", "{},{}".format) + below), header_row=1).value[""].ages[-1] == 100
    assert age_tables(saved("age,qx\n83,0.07\n84,0.08\n85+,1\n")).value[""].ages[-1] == 84


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Term,Base,Rates up\n1,2.1%,3.1%\n5,2.5%,3.5%\n", "column 2 'Base', column 3 'Rates up'"),
        ("Forward rates, from the spot curve\nterm,rate\n1,2%\n5,3%\n", "marked 'forward'"),
        ("curve,term,rate\nPar,1,2%\nPar,5,3%\n", "marked 'par'"),
        ("Term (m),rate\n12,2%\n60,3%\n", "by term in years"),
        ("Term,Rate,Term,Rate\n1,2%,3,2.4%\n2,2.2%,4,2.5%\n", "a second pair of columns"),
    ],
)
def test_a_curve_with_a_rival_or_a_label_against_it_is_refused(saved, text, words):
    with pytest.raises(InputError, match=words):
        spot_rates(saved(text))


def test_dates_of_payment_choose_no_curve(saved):
    assert spot_rates(saved("payment date,term,rate\n2026-12-31,1,2%\n2027-12-31,2,3%\n")).value.terms == (1, 2)


def test_no_member_is_lost_in_silence(saved, tmp_path):
    rows = "id,sex,age,pension,status\n1,M,70,100,In payment\n2,M,70,100,in-payment\n3,M,70,100,\n4,F,70,100,In pay"
    reading = members(saved(rows), DAY, where={"status": ["In payment"]})
    assert reading.value.ids.tolist() == ["1", "2"]
    assert [re.search(r"line (\d)", line)[1] for line in reading.warnings] == ["5", "4"]
    book = openpyxl.Workbook()
    for sheet, rows in (
        (book.active, "id sex age pension;1 M 70 100"),
        (book.create_sheet(), "id age pension;2 70 50"),
    ):
        for row in rows.split(";"):
            sheet.append(row.split())
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(InputError, match="put them on one sheet"):
        members(tmp_path / "m.xlsx", DAY)


@pytest.mark.parametrize(
    ("title", "first_year"),
    [("Residents on 31 December", 2001), ("Year-end population", 2001), ("On 1 January. Updated 31 December", 2000)],
)
def test_counts_are_dated_by_their_title(saved, title, first_year):
    deaths = saved(by_cell("year,age,deaths", "{},{},1".format))
    counts = saved(by_cell(f"{title}\nyear,age,population", "{},{},100".format), "p.csv")
    assert Reader().from_files({"deaths": str(deaths), "january_counts": str(counts)})[0].years[0] == first_year


def test_a_quantity_may_stand_above_or_below_the_sexes(saved):
    with pytest.raises(InputError, match="a basis needs q"):
        age_tables(saved(by_age("Age,Central death rate,\n,Female,Male", "{0},{1},{1}".format)))
    header = "Age,Rates,,,\n,Males,,Females,\n,mx,qx,mx,qx"
    reading = age_tables(saved(by_age(header, lambda x, q: f"{x},{2.1 * q},{2 * q},{1.05 * q},{q}")))
    np.testing.assert_allclose([reading.value[sex].values[:, 0] for sex in ("female", "male")], [Q, 2 * Q])


@pytest.mark.parametrize("label", ["Funding basis", "Flat forward"])
def test_a_label_does_not_overrule_a_heading_of_spot_rates(saved, label):
    assert spot_rates(saved(f"term,spot rate,curve\n1,0.02,{label}\n5,0.03,{label}\n")).value.rates == (0.02, 0.03)


def test_columns_under_any_heading_for_spouses_are_theirs(saved):
    path = saved("Member,,,,Spouse information,\nid,sex,age,pension,Fraction,age\n1,M,70,100,50%,66\n")
    values = members(path, DAY).value.values
    assert [values[role][0] for role in ("age", "spouse_fraction", "spouse_age")] == [70, 0.5, 66]
