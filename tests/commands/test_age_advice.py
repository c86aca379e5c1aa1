"""A scheme is never told to leave out ages that its members need."""

import pandas as pd

from mortcli.age_advice import NARROW_AGES
from tests.support import ROOT, quick_project

ON_A_BASIS = "value the scheme on a basis.table"


def advice(shared, ages, member_age=None, model=("rh", "m7"), **spec):
    data = {"hmd": shared / "hmd/ISL", "sex": "female", "ages": ages}
    if member_age:
        members = pd.DataFrame({"id": ["1"], "sex": "F", "age": member_age, "pension": 100, "retirement_age": 65})
        spec["scheme"] = {"members": members, "valuation_date": "2026-01-01", "interest": "3%"}
    run = quick_project({"data": data, "model": list(model), "forecast": {"simulations": 0}} | spec)
    return " ".join([*run.warnings, *run.failures, *run.statistics["message"].dropna()]), run


def test_without_a_scheme_the_ages_can_be_narrowed(shared):
    assert NARROW_AGES in advice(shared, "25-89")[0]


def test_a_scheme_with_young_members_gets_advice_that_it_can_follow(shared):
    said, _ = advice(shared, "25-89", 25)
    assert ON_A_BASIS in said and "data.ages" not in said
    table = pd.DataFrame({"age": range(20, 121), "qx": [min(2e-5 * 1.1**age, 1) for age in range(20, 121)]})
    said, run = advice(shared, "55-89", 25, basis={"table": table, "year": 2018})
    assert ON_A_BASIS not in said and (run.scheme["value"] > 0).all()


def test_a_fit_that_does_not_converge_gets_it_too(shared):
    _, run = advice(shared, "25-89", 25, [{"name": "rh", "max_iterations": 1}])
    assert ON_A_BASIS in run.failures[0] and NARROW_AGES not in run.failures[0]


def test_a_scheme_of_older_members_is_told_how_far_it_can_narrow(shared):
    assert "start data.ages as late as 60," in advice(shared, "25-89", 60.5)[0]


def test_no_model_gives_the_advice_in_words_of_its_own():
    paths = [path for name in ("models", "solvers") for path in (ROOT / "mortcli" / name).rglob("*.py")]
    assert [path.name for path in paths if NARROW_AGES in path.read_text().lower()] == []
