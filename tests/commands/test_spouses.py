import numpy as np
import pandas as pd
import pytest

import mortcli
from mortcli.errors import InputError
from mortcli.forecasting.path_allocation import _shared_lots
from tests.actuarial import plain_loop
from tests.support import EXAMPLE, ROOT, write_country

TABLE = ROOT / "data/base_table.csv"
Q = pd.read_csv(TABLE, skiprows=1, index_col="age")
COUPLE = {"age": 65, "interest": "3%", "spouse": {"fraction": "50%", "age_difference": -3}}


def project(**spec):
    return mortcli.project({"data": {"hmd": EXAMPLE}, "model": "lc", "second_opinion": False} | spec, jobs=1)


def test_joint_lives_match_the_illustrative_life_table(shared):
    ages = np.arange(141)
    hazard = 0.0007 + 0.00005 * 10 ** (0.04 * ages) * (10**0.04 - 1) / np.log(10**0.04)
    table = pd.DataFrame({"age": ages, "qx": np.append(-np.expm1(-hazard[:-1]), 1)})
    terms = {"age": "40-120", "year": 2020, "interest": "6%"}
    annuities = [terms] + [terms | {"name": gap, "spouse": {"fraction": 1, "age_difference": gap}} for gap in (0, 10)]
    run = mortcli.project({"basis": {"table": table, "year": 2020, "improvements": "none"}, "annuities": annuities})
    values = run.annuities.set_index(["annuity", "age"])["value"]
    for x, y, published in pd.read_csv(shared / "reference/joint_lives.csv").itertuples(index=False):
        assert values["annuity", x] + values["annuity", y] - values[str(y - x), x] == pytest.approx(published, abs=1e-5)


def test_a_deferred_members_spouse_has_her_own_table_and_waits_for_his_retirement():
    spouses = Q * 1.2
    spouses.iloc[-1] = 1
    basis = {"table": TABLE, "spouse_table": spouses, "year": 2018, "improvements": {"female": "1%", "male": "2%"}}
    spouse = {"fraction": "60%", "probability": 0.8, "age_difference": {"female": 2.5, "male": -4}}
    terms = {"age": 50.25, "year": 2027, "interest": "3%", "from_age": 65, "guarantee": 5, "frequency": 4}
    run = mortcli.project({"basis": basis, "data": {"sex": "male"}, "annuities": [terms | {"spouse": spouse}]})

    def rates(table, pace):
        return lambda age, year, _: table[age] * (1 - pace) ** (year - 2018) if age < 120 else 1

    wife = (rates(spouses["female"], 0.01), 46.25, 0.48)
    terms = {"start": 14.75, "guarantee": 5, "frequency": 4, "spouse": wife, "last_age": 120}
    expected = plain_loop.value(0.03, rates(Q["male"], 0.02), 50.25, 2027, **terms)
    assert run.annuities["value"].tolist() == pytest.approx([expected], rel=1e-9)


def test_each_path_is_valued_with_the_same_path_of_the_other_sex_whose_data_end_earlier(tmp_path):
    country = write_country(tmp_path / "ABC", n_ages=30)
    data = pd.concat(
        pd.DataFrame(
            {"year": fit["year"], "age": fit["age"], "sex": sex, "deaths": fit["deaths"], "exposure": fit["exposure"]}
        )
        for sex, fit in mortcli.fit({"data": {"hmd": country}, "model": "lc"}).fitted.groupby("sex")
    )
    data = data[(data["sex"] == "male") | (data["year"] < 2008)]
    annuity = COUPLE | {"age": 70, "year": 2009, "term": 15}
    run = project(data={"table": data}, annuities=[annuity], forecast={"simulations": 20, "save_paths": 20})
    rates, past = (
        run.paths.set_index(["sex", "path", "age", "year"])["m"],
        run.fitted.set_index(["sex", "age", "year"])["m"],
    )

    def q(sex, path):
        return lambda age, year, _: -np.expm1(-rates.get((sex, path, age, year), past.get((sex, age, year))))

    for sex, other in (("male", "female"), ("female", "male")):
        values = [
            plain_loop.value(0.03, q(sex, path), 70, 2009, stop=15, spouse=(q(other, path), 67, 0.5), last_age=120)
            for path in range(1, 21)
        ]
        row = run.annuities.set_index("sex").loc[sex]
        assert (row["mean"], row["sd"]) == pytest.approx((np.mean(values), np.std(values)), rel=1e-5)


MODELS = {
    "lc": {},
    "cbd": {"forecast": {"period": "arima(1,1,0)"}},
    "rh": {"forecast": {"bootstrap": 20}},
    "apc": {"forecast": {"innovations": "nig"}},
    "pspline": {},
    "naive": {},
    "structural": {},
    "li-lee": {},
    "ensemble": {"members": ["lc", "cbd", "structural"]},
}


@pytest.mark.parametrize("name", MODELS)
def test_the_sexes_move_together_and_keep_their_own_spread(name):
    spec = {"data": {"hmd": EXAMPLE, "ages": "65-84", "years": "1985-"}, "model": {"name": name} | MODELS[name]}

    def levels(joined):
        run = mortcli.fit(spec | {"join_sexes": joined}, jobs=1)
        return np.array([np.log(fit.simulate(15, 1500)).isel(year=-1).mean("age") for fit in run.fits])

    apart, together = levels(False), levels(True)
    assert np.corrcoef(together)[0, 1] > 0.6
    assert together.std(axis=1) == pytest.approx(apart.std(axis=1), rel=0.12)


def test_capital_and_updates_take_in_the_spouse(tmp_path):
    spec = {
        "annuities": [COUPLE | {"year": 2024}],
        "forecast": {"simulations": 200},
        "value_at_risk": {"scenarios": 100},
    }
    early = project(data={"hmd": EXAMPLE, "years": "1980-2017"}, **spec)
    assert (early.value_at_risk["capital"].between(0.5, 5) & (early.value_at_risk["failed"] == 0)).all()
    later = mortcli.update({"data": {"years": "1980-2019"}, "value_at_risk": {"scenarios": 0}}, from_run=early, jobs=1)
    moved = later.movement.query("kind == 'annuity' and cause == 'data'").groupby("sex")
    assert moved["before"].first().tolist() == pytest.approx(early.annuities["value"].tolist(), rel=1e-12)
    assert moved["after"].last().tolist() == pytest.approx(later.annuities["value"].tolist(), rel=1e-12)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"data": {"hmd": EXAMPLE, "sex": "male"}, "annuities": [COUPLE]}, "Add female to data.sex"),
        ({"annuities": [COUPLE | {"age": 56}]}, "spouse's age 53 is below the fitted ages"),
        ({"annuities": [COUPLE | {"spouse": 50}]}, "from 0 to 100%"),
        ({"annuities": [COUPLE | {"spouse": {"age_difference": 3}}]}, "no fraction"),
    ],
)
def test_a_spouse_who_cannot_be_valued_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        project(**spec)


def test_ensembles_with_other_weights_follow_one_member_as_often_as_they_can():
    weights = [0.5, 0.1, 0.0, 0.4], [0.2, 0.3, 0.1, 0.4]
    lots = [np.array(_shared_lots(*pair)) for pair in (weights, weights[::-1])]
    assert lots[0][:, 1] == pytest.approx(lots[1][:, 1])
    assert lots[0][lots[0][:, 0] == lots[1][:, 0], 1].sum() == pytest.approx(0.7)
    for own, (members, shares) in zip(weights, (one.T for one in lots), strict=True):
        assert np.bincount(members.astype(int), shares) == pytest.approx(own)
