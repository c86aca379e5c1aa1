import json
import shutil

import numpy as np
import pandas as pd
import pytest

import mortcli
from mortcli.errors import InputError
from tests.actuarial import plain_loop
from tests.commands.test_basis import soa_basis
from tests.support import EXAMPLE, ONE_JOB, ROOT, cli, contents, table

MEMBERS, TABLE = ROOT / "data/members.csv", ROOT / "data/base_table.csv"
SCHEME = {
    "members": MEMBERS,
    "valuation_date": "2027-01-01",
    "interest": "3%",
    "spouse": {"fraction": 0.5, "age_difference": -3},
}
FLAT = {"table": TABLE, "year": 2018, "improvements": "1%"}


def project(scheme=None, out=None, **spec):
    own = (
        {}
        if "improvements" in spec.get("basis", {})
        else {"data": {"hmd": EXAMPLE, "years": "1980-2019"}, "model": "lc"}
    )
    return mortcli.project(own | {"second_opinion": False, "scheme": SCHEME | (scheme or {})} | spec, out=out, jobs=1)


def total(run, name="scheme"):
    return run[name].query("sex == 'all'")


@pytest.fixture
def few_members(tmp_path):
    """Two pensioners and two deferred members of each sex, from the example."""
    path, members = tmp_path / "few.csv", pd.read_csv(MEMBERS, skiprows=1, dtype=str)
    members.groupby(["sex", members["retirement_age"].isna()]).head(2).to_csv(path, index=False)
    return {"members": path}


def test_a_scheme_of_the_soas_cells_totals_their_published_values(shared):
    published = pd.read_csv(shared / "reference/soa.csv").query("kind == 'annuity'")
    for (base, scale, interest), cells in published.groupby(["base", "scale", "interest"]):
        members = cells[["sex", "age"]].assign(id=cells.index, pension=1, retirement_age=62)
        terms = {"members": members, "valuation_date": "2021-01-01", "interest": interest, "frequency": 12}
        run = project(terms | {"approximation": "woolhouse", "spouse": None}, basis=soa_basis(shared, base, scale))
        assert run.scheme_members["value"].round(4).tolist() == cells["published"].tolist()
        assert total(run)["value"].item() == pytest.approx(cells["published"].sum(), abs=5e-5 * len(cells))


def test_a_members_own_terms_outrank_the_schemes_at_a_date_within_the_year():
    q = pd.read_csv(TABLE, skiprows=1, index_col="age")
    members = pd.DataFrame(
        [
            {
                "id": "a",
                "sex": "M",
                "date_of_birth": "1970-10-01",
                "pension": 100,
                "retirement_age": 65,
                "guarantee": 5,
            },
            {
                "id": "b",
                "sex": "F",
                "age": 70,
                "pension": 200,
                "escalation": "0%",
                "multiplier": 1.2,
                "spouse_fraction": 1,
            },
            {
                "id": "c",
                "sex": "F",
                "age": 80.5,
                "pension": 300,
                "spouse_age": 60,
                "spouse_sex": "F",
                "retirement_age": 60,
            },
        ]
    )
    spouse = {"fraction": 0.5, "probability": 0.8, "age_difference": {"male": -3, "female": 2}}
    terms = {
        "members": members,
        "valuation_date": "31 March 2027",
        "escalation": "2%",
        "frequency": 2,
        "spouse": spouse,
    }
    run = project(terms, basis=FLAT)

    def rates(sex, times=1.0):
        return lambda age, year, _: min(times * q[sex][age] * 0.99 ** (year - 2018), 1) if age < 120 else 1

    date, age, common = 2027 + 89 / 365, 56 + 181 / 365, {"frequency": 2, "last_age": 120}
    expected = [
        100
        * plain_loop.value(
            0.03,
            rates("male"),
            age,
            date,
            65 - age,
            escalation=0.02,
            guarantee=5,
            spouse=(rates("female"), age - 3, 0.4),
            **common,
        ),
        200 * plain_loop.value(0.03, rates("female", 1.2), 70, date, spouse=(rates("male"), 72, 0.8), **common),
        300
        * plain_loop.value(
            0.03, rates("female"), 80.5, date, escalation=0.02, spouse=(rates("female"), 60, 0.5), **common
        ),
    ]
    assert run.scheme_members["value"].tolist() == pytest.approx(expected, rel=1e-9)
    assert run.scheme_members[["id", "sex"]].to_numpy().tolist() == [["a", "male"], ["b", "female"], ["c", "female"]]


def test_cash_flows_discount_to_the_value_and_sensitivities_are_revaluations():
    members, forecast = pd.read_csv(MEMBERS, skiprows=1).drop(columns="retirement_age"), {"long_term_rate": "1.5%"}
    run = project({"members": members}, basis=FLAT, forecast=forecast, value_at_risk={"scenarios": 1})
    flows, whole = total(run, "scheme_cash_flows"), total(run).iloc[0]
    discounted = flows["amount"] / 1.03 ** (flows["year"] - 2027)
    assert (discounted.sum(), flows["present_value"].sum()) == pytest.approx([whole["value"]] * 2, rel=1e-12)
    assert np.average(flows["year"] - 2027, weights=discounted) == pytest.approx(whole["duration"], rel=1e-12)
    changes = [
        ({"interest": "2%"}, FLAT, forecast),
        ({"interest": "4%"}, FLAT, forecast),
        ({}, FLAT | {"multiplier": 0.9}, forecast),
        ({}, FLAT, {"long_term_rate": "1.75%"}),
        ({}, FLAT | {"multiplier": 0.8}, forecast),
    ]
    again = [
        total(project({"members": members} | terms, basis=basis, forecast=own))["value"].item()
        for terms, basis, own in changes
    ]
    found = [*total(run, "scheme_sensitivities")["value"], total(run, "value_at_risk")["shocked"].item()]
    assert found == pytest.approx(again, rel=1e-10)


@pytest.mark.parametrize(
    "more",
    [
        {"model": "rh", "forecast": {"bootstrap": 20, "long_term_rate": "1%"}},
        {"model": {"name": "ensemble", "members": ["lc", "cbd"]}, "basis": {"table": TABLE, "year": 2018}},
    ],
)
def test_one_member_has_the_distribution_and_capital_of_his_annuity(more):
    members = pd.DataFrame([{"id": 1, "sex": "M", "age": 61.5, "pension": 1, "retirement_age": 65, "guarantee": 5}])
    annuity = {"age": 61.5, "year": 2027, "from_age": 65, "guarantee": 5, "interest": "3%", "spouse": SCHEME["spouse"]}
    more = more | {"forecast": more.get("forecast", {}) | {"simulations": 200}, "value_at_risk": {"scenarios": 20}}
    run = project({"members": members}, annuities=[annuity], **more)
    columns, his = ["value", "mean", "p5", "p95"], run.annuities.query("sex == 'male'").iloc[0]
    assert total(run)[columns].iloc[0].tolist() == pytest.approx(his[columns].tolist(), rel=1e-4)
    capital, columns = run.value_at_risk.set_index(["sex", "annuity"]), ["stressed", "run_off", "shocked"]
    assert capital.loc["all", "scheme"][columns].tolist() == pytest.approx(
        capital.loc["male", "annuity"][columns].tolist(), rel=1e-4
    )


def test_the_total_is_nearly_as_uncertain_as_its_sexes_added_up():
    sd = project({"spouse": None}, forecast={"simulations": 1000}).scheme.set_index("sex")
    assert 0.93 < sd["sd"]["all"] / (sd["sd"]["female"] + sd["sd"]["male"]) < 1
    assert sd["individual_sd"]["all"] == pytest.approx(np.hypot(*sd["individual_sd"][["female", "male"]]))


def test_total_values_everyone_only_where_a_sex_is_lacking():
    data, forecast = {"hmd": EXAMPLE, "years": "2000-2019"}, {"simulations": 0}
    for sexes, rows in (("total", ["total", "all"]), ("female,male,total", ["female", "male", "all"])):
        run = project(data=data | {"sex": sexes}, forecast=forecast)
        assert (run.scheme["sex"].tolist(), total(run)["members"].item()) == (rows, 200)
    with pytest.raises(InputError, match="has female members, and no rates for them"):
        project(data=data | {"sex": "male"})
    with pytest.raises(InputError, match=r"members.csv, lines \d+, .*age 60 is below the fitted ages"):
        project(data=data | {"ages": "65-89"})


@pytest.mark.usefixtures("unrendered_plots")
def test_a_run_keeps_no_name_or_birthday_and_an_update_sees_a_new_file(tmp_path):
    lines = ["id,name,sex,date_of_birth,pension", "=1+1,Secret,M,1950-03-04,100", "007,Secret,F,1955-06-07,200"]
    (tmp_path / "m.csv").write_text("\n".join(lines))
    shutil.copytree(EXAMPLE, tmp_path / "SYN")
    spec = {
        "data": {"hmd": "SYN", "years": "2000-"},
        "model": "lc",
        "forecast": {"simulations": 50},
        "second_opinion": False,
    }
    (tmp_path / "s.yaml").write_text(json.dumps(spec | {"scheme": SCHEME | {"members": "m.csv"}}))
    out, log = tmp_path / "out", tmp_path / "out.log"
    printed = cli("project", tmp_path / "s.yaml", "--out", out, "--report", "--log", log, *ONE_JOB).output
    written = b"".join([*contents(out).values(), log.read_bytes(), printed.encode()])
    assert not any(secret in written for secret in (b"Secret", b"1950-03-04", b"1955-06-07"))
    assert (out / "scheme_members.csv").read_text().splitlines()[1].split(",")[4] == "'=1+1"
    assert mortcli.load(out).scheme_members["id"].tolist() == ["=1+1", "007"]
    before = table(out, "scheme")["value"].iloc[-1]
    assert "Nothing was changed" in cli("update", "--from", out).output
    (tmp_path / "m.csv").write_text("\n".join(lines).replace(",100", ",200").replace("7,200", "7,400"))
    assert "scheme.members" in cli("update", "--from", out, *ONE_JOB).output
    assert table(out, "scheme")["value"].iloc[-1] == pytest.approx(2 * before)


@pytest.mark.parametrize("timing", ["advance", "arrears"])
@pytest.mark.parametrize("day", ["02-01", "03-01", "03-02", "04-01", "06-30", "07-01", "07-02", "10-01", "12-31"])
def test_monthly_payments_fall_in_their_calendar_years(day, timing):
    members = pd.DataFrame([{"id": 1, "sex": "F", "age": 70, "pension": 12, "guarantee": 5}])
    terms = {"members": members, "valuation_date": f"2027-{day}", "frequency": 12, "timing": timing, "spouse": None}
    amounts = total(project(terms, basis=FLAT), "scheme_cash_flows").set_index("year")["amount"]
    # In arrears, there is none on the valuation date, but one on 1 January counts in the year before.
    first = 13 - int(day[:2]) - (timing == "arrears" and day[3:] != "01")
    assert [amounts.get(2027, 0), amounts[2028]] == pytest.approx([first, 12])


def test_the_note_says_what_blanks_and_deferral_imply():
    members = pd.DataFrame({"id": [1, 2, 3], "sex": "F", "age": 60, "pension": 1, "spouse_fraction": [0, 0.6, None]})
    run = project({"members": members.assign(retirement_age=65), "escalation": "2%"}, basis=FLAT)
    note = next(line for line in run.notes if line.startswith("The scheme has"))
    assert "2 with a spouse's pension (1 because a blank" in note
    assert "Deferred pensions rise before retirement too" in note


@pytest.mark.usefixtures("unrendered_plots")
def test_an_update_accounts_for_the_whole_move_in_the_total(tmp_path, few_members):
    central = {"forecast": {"simulations": 0}, "update": {"strategy": "refit"}}

    def fresh(last, interest, out=None):
        return project(
            few_members | {"interest": interest}, out, data={"hmd": EXAMPLE, "years": f"1980-{last}"}, **central
        )

    runs = [fresh(2017, "3%", tmp_path / "run"), fresh(2017, "4%"), fresh(2018, "4%"), fresh(2019, "4%")]
    changes = ["--years", "1980-2019", "--set", "scheme.interest=4%", "--jobs", 1, "--report"]
    said = cli("update", "--from", tmp_path / "run", *changes).stdout
    moved, values = (
        table(tmp_path / "run", "movement").query("sex == 'all'"),
        [total(run)["value"].item() for run in runs],
    )
    assert moved[["cause", "last_year"]].to_numpy().tolist() == [["settings", 2017], ["data", 2018], ["data", 2019]]
    assert moved["before"].tolist() == pytest.approx(values[:-1], rel=1e-7)
    assert moved["after"].tolist() == pytest.approx(values[1:], rel=1e-7)
    assert f"{values[0]:,.0f}" in said.split("What moved the scheme's value")[1]
    assert f"value was {100 * (values[1] / values[0] - 1):+.1f}%" in (tmp_path / "run/report.html").read_text()


def test_yearly_updates_of_a_scheme_write_what_one_long_one_does(tmp_path, few_members):
    for name, lasts in (("yearly", (2018, 2019)), ("long", (2019,))):
        project(few_members, tmp_path / name, data={"hmd": EXAMPLE, "years": "1980-2017"}, forecast={"simulations": 0})
        for last in lasts:
            cli("update", "--from", tmp_path / name, "--years", f"1980-{last}", "--jobs", 1)
    assert contents(tmp_path / "yearly", "movement.csv") == contents(tmp_path / "long", "movement.csv")
