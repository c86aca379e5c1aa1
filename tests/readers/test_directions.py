"""Saying how to read a table, seeing how it was read, and hearing when the result is not human."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mortcli
from mortcli.planning.dataset import load_dataset
from mortcli.readers.mortality.plausibility import implausible
from mortcli.readers.mortality.sources import Reader
from mortcli.spec.loading import Request, load
from tests.support import cli, table, texts, write_country

AGES, YEARS = np.arange(60, 90), np.arange(2000, 2012)
RATES = (0.01 * 1.1 ** (AGES[:, None] - 60) * 0.98 ** (YEARS - 2000)).round(5)


def wide(values, ages=AGES):
    return pd.DataFrame(values, pd.Index(ages, name="age"), YEARS[0] + np.arange(values.shape[1]))


def long(**columns):
    cells = {"year": np.tile(YEARS, len(AGES)), "age": np.repeat(AGES, len(YEARS))}
    return pd.DataFrame(cells | {name: np.broadcast_to(one, RATES.shape).ravel() for name, one in columns.items()})


def read(**data):
    return load_dataset(load(Request({"data": data})))


def test_each_file_has_its_own_directions_which_are_shown_kept_and_inherited(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(last):
        with pd.ExcelWriter("d.xlsx") as book:
            for sheet, scale in (("A", 5), ("B", 1)):
                wide(RATES * 1e5 * scale).loc[:, :last].to_excel(book, sheet_name=sheet)

    save(2010)
    pd.concat([long(geo=geo, lived=size) for geo, size in (("ES", 1e5), ("FR", 3e5))]).to_csv("e.csv", index=False)
    (tmp_path / "spec.yaml").write_text(
        "data: {deaths: d.xlsx, exposures: e.csv, columns: {exposure: lived}}\nmodel: lc"
    )
    assert "deaths: {file: d.xlsx, sheet: A}" in cli("check", "spec.yaml", code=2).stderr
    told = ["spec.yaml", "--set", "data.deaths.sheet=B"]
    assert "where: {geo: ES}" in cli("check", *told, code=2).stderr
    told += ["--set", "data.where.geo=ES"]
    said = " ".join(cli("check", *told).stdout.split())
    assert "sheet 'B'; years across, header in row 1" in said
    assert "exposures from 'lived'" in said
    cli("fit", *told, "--out", "run")
    assert json.loads((tmp_path / "run/run.json").read_text())["inputs"][1]["read_as"][0]["left_out"] == {
        "by data.where": 360
    }
    save(2011)
    cli("update", "--from", "run")
    np.testing.assert_allclose(
        table(tmp_path / "run", "fitted").sort_values(["age", "year"])["observed"], RATES.ravel()
    )


def test_january_counts_give_the_mean_of_two_years():
    counts = 1e4 + 100 * np.arange(len(YEARS) + 1) + AGES[:, None]
    (surface,) = read(deaths=wide(RATES * 1e4), january_counts=wide(counts)).surfaces
    np.testing.assert_array_equal(surface.exposures, counts[:, :-1] + 50)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"table": long(mx=RATES), "where": {"geo": "ES"}}, "no column 'geo', which data.where names"),
        ({"table": long(mx=RATES, geo="ES"), "where": {"geo": "FR"}}, "Choose from 'ES'"),
        ({"table": long(mx=RATES, smoker="S"), "sum_over": "smoker"}, "rates, which data.sum_over cannot add"),
        ({"table": long(deaths=RATES, exposure=1), "per": 1000}, "holds no rates"),
        ({"deaths": wide(RATES * 1e4), "exposures": long(population=1e4)}, "january_counts: "),
        (
            {"table": pd.concat(long(deaths=1, exposure=90, cause=one) for one in ("A", "All")), "sum_over": "cause"},
            "count twice",
        ),
    ],
)
def test_directions_that_do_not_fit_are_refused(data, message):
    with pytest.raises(mortcli.InputError, match=message):
        read(**data)


@pytest.mark.parametrize(
    ("title", "heading", "scale"),
    [
        ("", "mx per 1,000", 1000),
        ("", "1000mx", 1000),
        ("", "mx (\u2030)", 1000),
        ("Death rates per 100,000 people", "mx", 1e5),
        ("Life table, per 100,000 born", "mx", 1),
        ("With 95% limits", "mx", 1),
    ],
)
def test_a_unit_counts_if_it_is_that_of_the_rates(tmp_path, title, heading, scale):
    (tmp_path / "t.csv").write_text(f'"{title}"\n' + long(**{heading: RATES * scale}).to_csv(index=False), "utf-8")
    np.testing.assert_allclose(read(table=tmp_path / "t.csv").surfaces[0].rates, RATES)


def test_percent_cells_under_a_percent_heading_and_a_far_formatted_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in [("year", "age", "mx (%)"), *long(mx=RATES).itertuples(index=False)]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 3).number_format = "0.00%"
    book.active["XFD9"].number_format = "0.0"
    book.save(tmp_path / "t.xlsx")
    np.testing.assert_array_equal(read(table=tmp_path / "t.xlsx").surfaces[0].rates, RATES)


def test_eurostats_open_group_follows_99_only(tmp_path):
    for last, expected in ((99, 100), (89, 89)):
        ages = [*(f"Y{age}" for age in range(last - 29, last + 1)), "Y_OPEN"]
        wide(np.vstack([RATES, RATES[-1]]), ages).to_csv(tmp_path / "mx.csv")
        (surface,) = Reader().from_files({"rates": str(tmp_path / "mx.csv")})
        assert (surface.ages[-1], surface.open_ended) == (expected, last == 99)


def one_cell(factor):
    rates = RATES.copy()
    rates[5, 3] *= factor
    return rates


@pytest.mark.parametrize(
    ("rates", "ages", "message"),
    [
        (RATES / 100, AGES, "is usual. Check the rates' unit"),
        (RATES, AGES - 59, "which column holds the ages"),
        (RATES**0.1 / 22, AGES, "for each year of age"),
        (one_cell(0.01), AGES, "age 65 in 2003"),
        (np.vstack([RATES[:1], RATES[1:] / 50]), AGES - 59, "looks like an infant's"),
    ],
)
def test_rates_unlike_human_mortality_are_warned_of_and_not_refused(rates, ages, message):
    assert any(message in warning for warning in texts(read(rates=wide(rates, ages), rate_type="m").diagnostics))


def test_no_real_population_is_called_implausible(shared):
    for whole in Reader().from_hmd(shared / "hmd"):
        for first, last in ((0, 3000), (0, 1920), (2010, 3000)):
            part = whole.between_years(first, last)
            assert not (len(part.years) and implausible(part, part))


def test_each_of_several_populations_takes_the_years_that_it_has(tmp_path):
    write_country(tmp_path / "ABC", 2009)
    write_country(tmp_path / "XYZ", 2005)
    found = read(hmd=tmp_path, years="1985-2009", sex="male")
    assert [(one.years[0], one.years[-1]) for one in found.surfaces] == [(1985, 2009), (1985, 2005)]
    assert texts(found.diagnostics) == ["XYZ has only 1985-2005 of data.years, and those are used."]
    with pytest.raises(mortcli.InputError, match="do not cover"):
        read(hmd=tmp_path / "XYZ", years="1985-2009")


def test_an_exposure_that_causes_of_death_share_is_not_added_up_in_silence():
    causes = pd.concat(long(deaths=RATES * 5e3, exposure=1e4, cause=cause) for cause in "AB")
    assert "the same exposure" in texts(read(table=causes, sum_over="cause").diagnostics)[0]
    found = read(deaths={"file": causes, "sum_over": "cause"}, exposures={"file": causes, "where": {"cause": "A"}})
    np.testing.assert_allclose(found.surfaces[0].rates, RATES)


def saved(path, title, frame):
    path.write_text(f'"{title}"\n' + frame.to_csv(index="age" not in frame), "utf-8")
    return path


@pytest.mark.parametrize(
    ("name", "title", "columns", "keys", "is_q"),
    [
        ("t", "Probability of death", {"Male rate": RATES}, {}, True),
        ("t", "Death rates q(x)", {"value": RATES}, {}, True),
        ("qx", "Life table (2000-2011)", {"rate": RATES}, {}, True),
        ("mx", "", {"measure": "qx", "value": RATES}, {}, True),
        ("t", "", {"qx_h": RATES}, {"columns": {"male": "qx_h"}}, True),
        ("mx", "Mortality rates based on mid-year population estimates", {"value": RATES}, {}, False),
        ("mx_probable_covid", "Central mortality rates, not probabilities", {"value": RATES}, {}, False),
    ],
)
def test_m_is_told_from_q_on_evidence(tmp_path, name, title, columns, keys, is_q):
    found = read(rates=saved(tmp_path / f"{name}.csv", title, long(**columns)), **keys)
    assert (found.surfaces[0].from_q, texts(found.diagnostics)) == (is_q, [])


@pytest.mark.parametrize(
    ("title", "columns", "keys"),
    [
        ("Male death rates per 1000 persons", {"mx": 1000 * RATES}, {}),
        ("", {"Male dead": RATES, "Male lived": 1}, {"columns": {"deaths": "Male dead", "exposure": "Male lived"}}),
        ("Death rates", {"H": RATES, "M": RATES / 2}, {}),
    ],
)
def test_men_are_not_given_for_women(tmp_path, title, columns, keys):
    with pytest.raises(mortcli.InputError, match=r"has male, not female|no column of values"):
        read(table=saved(tmp_path / "t.csv", title, long(**columns)), sex="female", **keys)


def test_counts_at_the_end_of_a_year_are_those_at_the_start_of_the_next(tmp_path):
    counts = saved(tmp_path / "p.csv", "Population on 31 December", wide(1e4 + 100 * (YEARS - 2000) + 0 * RATES))
    (surface,) = read(deaths=wide(RATES * 1e4), january_counts=counts).surfaces
    assert (surface.years[0], surface.exposures[0, 0]) == (2001, 10050)


def by_part(**sizes):
    return pd.concat(long(deaths=RATES * size, exposure=size, part=part) for part, size in sizes.items())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"table": by_part(S=1e4, N=3e4)[1:]}, "lack a part of data.sum_over, first at age 60 in 2000"),
        ({"table": by_part(North=1e4, South=3e4, Land=4e4)}, "'Land' under 'part'"),
        ({"deaths": by_part(S=1e4, N=3e4), "exposures": by_part(N=3e4)}, "is for 'N, S', but"),
    ],
)
def test_parts_that_may_not_add_up_are_warned_of(data, message):
    assert any(message in warning for warning in texts(read(**data, sum_over="part").diagnostics))


def test_each_sheet_keeps_its_own_kind_of_rate(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        long(qx=-np.expm1(-RATES)).to_excel(book, sheet_name="Females", index=False)
        long(mx=RATES).to_excel(book, sheet_name="Males", index=False)
    np.testing.assert_allclose([one.rates for one in read(rates=tmp_path / "t.xlsx").surfaces], [RATES, RATES])


def test_labels_in_blocks_a_row_of_units_and_numbered_footnotes(tmp_path):
    (tmp_path / "t.csv").write_text(
        "Death rates\n,,2000,2001\n,,per 1000,per 1000\nMale,60 Jahre,12,11\n,61 Jahre und mehr,13,14\n"
        'Female,60 Jahre,6,5\n,61 Jahre und mehr,7,8\n\nFootnotes:\n1,"Figures are invented here"\n'
    )
    female, male = read(rates=tmp_path / "t.csv", columns={"sex": 1, "age": 2}).surfaces
    np.testing.assert_allclose(1000 * np.array([female.rates, male.rates]), [[[6, 5], [7, 8]], [[12, 11], [13, 14]]])
    assert male.open_ended


def test_a_column_of_numbers_without_a_heading_is_not_dropped_in_silence():
    assert (
        "column 2 has numbers but no year"
        in texts(read(rates=wide(RATES).rename(columns={2000: ""}), rate_type="m").diagnostics)[0]
    )
