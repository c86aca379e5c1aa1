import json

import numpy as np
import pandas as pd
import pytest
import yaml

import mortcli
from mortcli.errors import InputError
from tests.actuarial import plain_loop
from tests.support import EXAMPLE, ONE_JOB, QUICK, ROOT, cli, table, write_country

TABLE = ROOT / "data/base_table.csv"
Q = pd.read_csv(TABLE, skiprows=1, index_col="age")
PENSION = {"age": [40, 65, 80.5], "year": 2027, "from_age": 65, "interest": "3%"}
# The female table's number for employees, and then for retirees. The male's is the next.
SOA = {"Pri-2012": (3531, 3533), "Pri.H-2012": (3565, 3567), "PubG-2010": (3397, 3399)}


def by_sex(shared, number):
    return {sex: str(shared / f"tables/t{number + at}.xml") for at, sex in enumerate(("female", "male"))}


def soa_basis(shared, base, scale):
    employee, retiree = (by_sex(shared, number) for number in SOA[base])
    improvements = by_sex(shared, 3609) if scale == "MP-2020" else str(shared / "tables/scale_mp2021.csv")
    return {"table": retiree, "deferred_table": employee, "year": int(base[-4:]), "improvements": improvements}


def project(basis, **more):
    spec = {"basis": {"table": TABLE, "year": 2018} | basis, "annuities": [PENSION], "second_opinion": False}
    return mortcli.project(spec | more, jobs=1)


def test_every_published_figure_comes_out_of_the_command(shared, tmp_path):
    published = pd.read_csv(shared / "reference/soa.csv")
    terms = {"age": "25-95 by 10", "year": 2021, "from_age": 62, "frequency": 12, "approximation": "woolhouse"}
    for (base, scale), rows in published.groupby(["base", "scale"]):
        spec = {"basis": soa_basis(shared, base, scale) | {"retirement_age": 62}, "fractional_age": "uniform"}
        spec["annuities"] = [terms | {"name": str(rate), "interest": rate} for rate in (0.04, 0.07)]
        spec["life_expectancy"] = {"ages": "25-95 by 10", "years": 2021}
        (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec))
        cli("project", tmp_path / "spec.yaml", "--out", tmp_path / "out", "--strict", *ONE_JOB, code=0)
        annuities = table(tmp_path / "out", "annuities").set_index(["annuity", "sex", "age"])["value"]
        lives = table(tmp_path / "out", "life_expectancy").set_index(["kind", "sex", "age"])["value"]
        for row in rows.itertuples():
            values, key, digits = (annuities, row.interest, 4) if row.kind == "annuity" else (lives, "cohort", 2)
            assert round(values[key, row.sex, row.age], digits) == row.published, row


def test_convergence_rebuilds_mp_2020(shared):
    basis = soa_basis(shared, "Pri-2012", "MP-2020")
    forecast = {"long_term_rate": {62: "1.35%", 80: "1.1%", 95: "0.4%", 115: 0}}
    published, rebuilt = project(basis), project(basis | {"jump_off_year": 2016}, forecast=forecast)
    ages, years = published.improvement_scale["age"].to_numpy()[:, None], np.arange(2013, 2060)
    errors = (rebuilt.improvement_scale[years.astype(str)] - published.improvement_scale[years.astype(str)]).to_numpy()
    assert 0 < np.abs(errors[(ages <= 95) & (ages - (years - 2016) >= 20)]).max() <= 1e-4


def test_a_flat_rate_a_multiplier_and_a_shift_match_a_plain_loop():
    results = project({"improvements": "1.25%", "multiplier": {"f": 0.9, "m": "110%"}, "age_shift": 2})
    assert results.annuities[["population", "model", "estimator"]].drop_duplicates().values.tolist() == [
        ["basis", "table", ""]
    ]
    for row in results.annuities.itertuples():

        def q(age, year, _, sex=row.sex):
            multiplier = {"female": 0.9, "male": 1.1}[sex]
            return 1.0 if age >= 118 else min(multiplier * Q[sex][age + 2] * 0.9875 ** (year - 2018), 1)

        expected = plain_loop.value(0.03, q, row.age, 2027, max(65 - row.age, 0), last_age=118)
        assert row.value == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("model", "rate"), [("rh", None), ("structural", {85: "1.5%", 110: 0})])
def test_a_runs_own_scale_gives_the_same_values(tmp_path, model, rate):
    spec = {"data": {"hmd": EXAMPLE}, "model": model, "forecast": {"simulations": 0, "long_term_rate": rate}}
    spec |= {"basis": {"table": TABLE, "year": 2018}, "annuities": [PENSION], "life_expectancy": {"years": 2015}}
    first = mortcli.project(spec | {"second_opinion": False}, out=tmp_path / "first")
    again = project({"improvements": tmp_path / "first/improvement_scale.csv"}, life_expectancy={"years": 2015})
    for name in ("annuities", "life_expectancy"):
        assert again[name]["value"].to_numpy() == pytest.approx(first[name]["value"].to_numpy(), rel=1e-12)


def test_each_path_enters_as_its_ratio_to_the_central_forecast():
    forecast = {"simulations": 5, "save_paths": 5}
    more = {"data": {"hmd": EXAMPLE, "sex": "male"}, "model": "lc", "value_at_risk": {"scenarios": 30, "level": 0.5}}
    results = project({}, forecast=forecast, annuities=[PENSION | {"age": [40, 40.5]}], **more)
    central, tables = results.forecast.set_index(["age", "year"])["m"], results.q_table.set_index("age")
    for row in results.annuities.itertuples():
        values = []
        for _, path in results.paths.groupby("path"):
            ratios = (path.set_index(["age", "year"])["m"] / central).to_dict()

            def q(age, year, _, ratios=ratios):
                return 1.0 if age >= 120 else 1 - (1 - tables.at[age, str(year)]) ** ratios[max(age, 55), year]

            values.append(plain_loop.value(0.03, q, row.age, 2027, 65 - row.age, last_age=120))
        assert (row.mean, row.sd) == pytest.approx((np.mean(values), np.std(values)), abs=1e-9)
    capital = results.value_at_risk
    assert capital["stressed"].to_numpy() == pytest.approx(results.annuities["value"].to_numpy(), rel=0.005)
    assert (capital["shock_capital"] > 5).all()


def test_a_select_table_gives_its_ultimate_part_and_says_so(shared):
    results = project({"table": shared / "tables/t1152.xml", "year": 2001, "improvements": "none"})
    assert results.q_table["sex"].unique().tolist() == ["female"]
    assert results.q_table["age"].tolist() == list(range(25, 121))
    assert "ultimate part" in results.notes[0]


def test_a_scale_by_age_alone_holds_in_every_year(shared):
    files = {
        name: {"male": shared / f"tables/t{number}.xml"} for name, number in (("table", 2585), ("improvements", 2583))
    }
    q = project(files | {"year": 2012}).q_table.set_index("age")
    assert q.at[0, "2030"] == pytest.approx(0.001605 * 0.99**18)


def test_a_table_that_stops_early_is_closed_and_says_so():
    whole, cut = (project({"table": Q.loc[:last], "improvements": "none"}) for last in (120, 95))
    assert cut.annuities["value"].to_numpy() == pytest.approx(whole.annuities["value"].to_numpy(), rel=0.001)
    assert "goes on to 120 by the kannisto closure" in cut.warnings[0]


def test_mixed_up_files_each_get_one_message(shared):
    basis = soa_basis(shared, "Pri-2012", "MP-2020")
    for change, words in (
        ({"table": dict(zip(("male", "female"), basis["table"].values(), strict=True))}, "is for male, not female"),
        ({"table": basis["deferred_table"], "deferred_table": basis["table"]}, "ends at age 80"),
        ({"table": basis["improvements"]}, "not a table of mortality"),
        ({"improvements": basis["table"]}, "not an improvement scale"),
        ({"deferred_table": None}, "age 40 is below the basis' first age, 50"),
        ({"year": None}, "needs a base year"),
        ({"year": 1940}, "starts in 1951"),
    ):
        with pytest.raises(InputError, match=words):
            project(basis | change)
    swapped = Q.rename(columns={"female": "male", "male": "female"})
    assert "swapped" in project({"table": swapped, "improvements": "none"}).warnings[0]
    with pytest.raises(InputError, match=r"annuities\.0\.year: is required"):
        project(basis, annuities=[{"interest": "3%"}])


@pytest.mark.usefixtures("unrendered_plots")
def test_an_update_notices_a_changed_table_and_a_table_run_can_be_reported(tmp_path):
    path, spec = tmp_path / "table.csv", tmp_path / "spec.yaml"
    Q.to_csv(path)
    write_country(tmp_path / "ABC", n_ages=30)
    settings = {"data": {"hmd": "ABC"}, "model": "lc", "forecast": {"simulations": 0}, "annuities": [PENSION]}
    spec.write_text(yaml.safe_dump(settings | {"basis": {"table": "table.csv", "year": 2005}}))
    cli("project", spec, "--out", tmp_path / "run", *QUICK)
    assert "Nothing was changed" in cli("update", "--from", tmp_path / "run").output
    (0.9 * Q).to_csv(path)
    assert "Changed settings: basis.table" in cli("update", "--from", tmp_path / "run").output
    assert (table(tmp_path / "run", "movement")["change"] > 1).all()

    cli("project", spec, "--set", "basis.improvements=1%", "--out", tmp_path / "flat")
    cli("report", tmp_path / "flat")
    assert "improvements of 1% a year" in (tmp_path / "flat/report.html").read_text()
    assert json.loads((tmp_path / "flat/run.json").read_text())["series"] == []
    assert len(mortcli.load(tmp_path / "flat").annuities) == 6
