import numpy as np
import pytest
from scipy.stats import norm

import mortcli
from tests.support import EXAMPLE, POPULATIONS, contents, quick_project, vector, write_country

DATA = {"hmd": EXAMPLE, "sex": "female", "years": "1980-"}
PENSION = {"name": "pension", "interest": 0.03}


def project(data=DATA, **spec):
    results = quick_project({"data": data, "forecast": {"simulations": 0}} | spec)
    assert not results.failures
    return results


def loop(rates, age, year, interest):
    """A whole-life annuity in advance, the slow and obvious way."""
    alive, value = 1.0, 0.0
    for elapsed in range(400):
        value += alive / (1 + interest) ** elapsed
        step = min(elapsed, 120 - age)
        alive *= np.exp(-rates[age + step, year + step])
    return value


def test_annuities_match_a_plain_loop_beyond_the_horizon_and_into_the_past():
    results = project(
        annuities=[PENSION | {"age": [60, 85], "year": [2024, 2040]}], forecast={"simulations": 0, "horizon": 5}
    )
    assert results.forecast["year"].max() == 2100
    rates = results.forecast.set_index(["age", "year"])["m"]
    for row in results.annuities.itertuples():
        assert row.value == pytest.approx(loop(rates, row.age, row.year, 0.03), rel=1e-9)
    past = project(annuities=[PENSION | {"age": 60, "year": 2010}])
    joined = {**past.fitted.set_index(["age", "year"])["m"], **past.forecast.set_index(["age", "year"])["m"]}
    assert past.annuities["value"].item() == pytest.approx(loop(joined, 60, 2010, 0.03), rel=1e-9)


@pytest.mark.parametrize("basis", ["constant_force", "uniform"])
def test_life_tables_expectancies_and_free_annuities_agree(basis):
    results = project(fractional_age=basis, annuities=[{"interest": 0, "timing": "continuous"}])
    expectancy, tables = (
        results.life_expectancy.set_index("kind"),
        results.life_tables.query("age == 65").set_index("kind"),
    )
    np.testing.assert_allclose(tables["ex"], expectancy["value"], rtol=1e-9)
    assert results.annuities["value"].item() == pytest.approx(expectancy["value"]["cohort"])
    assert set(expectancy["fractional_age"]) == {basis}
    q = results.q_table.set_index("age")
    assert results.improvement.query("age == 70 and year == 2031")["improvement"].item() == pytest.approx(
        1 - q["2031"][70] / q["2030"][70]
    )


@pytest.mark.parametrize("uncertain", [True, False])
def test_lee_carter_quantiles_are_the_analytic_ones(uncertain):
    results = project(
        model="lc",
        forecast={"simulations": 20_000, "drift_uncertainty": uncertain, "horizon": 30},
        life_expectancy={"ages": 89},
    )
    k, b = vector(results.parameters, "k1"), vector(results.parameters, "b1")[70]
    row = results.forecast.query("age == 70 and year == 2053").iloc[0]
    spread = b * np.diff(k).std(ddof=1) * np.sqrt(30 + uncertain * 30**2 / (len(k) - 1))
    for level in (5, 50, 95):
        assert np.log(row[f"m_p{level}"] / row["m"]) / spread == pytest.approx(norm.ppf(level / 100), abs=0.06)


@pytest.mark.parametrize(
    "model",
    [
        "lc",
        "apc",
        "h1",
        "rh",
        "cbd",
        "m6",
        "m7",
        {"name": "m8", "pivot_age": 110},
        "plat",
        "li-lee",
        "pspline",
        "naive",
        "ensemble",
        {"name": "lc", "estimator": "cox-levy", "residuals": "nig"},
    ],
    ids=str,
)
def test_every_model_projects_alike_from_a_spec_and_from_a_stored_run(tmp_path, country, model):
    in_full = model in ("rh", "li-lee")  # the default, and the one whose sexes share a fit
    spec = {
        "data": {"hmd": country} | ({} if in_full else {"sex": "male"}),
        "second_opinion": in_full,
        "model": model,
        "annuities": [PENSION],
        "forecast": {"simulations": 100, "bootstrap": 5, "horizon": 10},
        "value_at_risk": {"scenarios": 3},
    }
    assert not mortcli.project(spec, out=tmp_path / "direct", jobs=1).failures
    mortcli.fit(spec, out=tmp_path / "fit", jobs=1)
    results = mortcli.project(from_run=tmp_path / "fit", out=tmp_path / "stored", jobs=1)
    assert contents(tmp_path / "direct", "*.csv") == contents(tmp_path / "stored", "*.csv")
    assert (results.annuities["p5"] < results.annuities["p95"]).all()
    assert (results.value_at_risk["failed"] == 0).all()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"annuities": [PENSION | {"age": 50}]}, "below the fitted ages"),
        ({"annuities": [PENSION | {"deferral": 10, "to_age": 70}]}, "to_age.*payments begin at 75"),
        ({"annuities": [PENSION | {"deferral": 5, "to_age": 70}]}, "to_age.*payments begin at 70"),
        ({"annuities": [PENSION | {"deferral": 10, "to_age": 60}]}, "to_age.*payments begin at 65"),
        ({"life_expectancy": {"ages": 130}}, "beyond the table"),
        ({"life_expectancy": {"years": 1900}}, "before the first"),
        ({"value_at_risk": {"scenarios": 5}}, "Add annuities"),
    ],
)
def test_impossible_valuations_are_refused(spec, message):
    with pytest.raises(mortcli.InputError, match=message):
        project(**spec)


def test_the_default_age_adapts_and_a_missing_closure_is_flagged():
    results = project(DATA | {"ages": "70-89"}, closure="none")
    assert set(results.life_expectancy["age"]) == {70}
    assert any("overstates" in warning for warning in results.warnings)


def test_a_last_year_shock_is_flagged_until_it_has_no_weight(tmp_path):
    def shock(deaths, _):
        deaths[:, -1] *= 1.25

    data = {"hmd": write_country(tmp_path / "ABC", change=shock), "sex": "male"}
    assert any("shocks: [2009, 2020-2022]" in warning for warning in project(data).warnings)
    mended = project(data | {"year_weights": {2009: 0}})
    assert not any("outlier" in warning for warning in mended.warnings)
    assert mended.forecast["year"].min() == 2010


def test_heavy_tailed_innovations_are_fitted_tested_and_drawn_from():
    results = project(forecast={"simulations": 200, "innovations": "auto"}, distributions={"bootstrap": 3})
    for _, laws in results.distributions.groupby("series"):
        assert laws["selected"].tolist() == (laws["bic"] == laws["bic"].min()).tolist()
        assert (laws["ks_critical_1"] >= laws["ks_critical_5"]).all()
    assert results.distributions["series"].tolist() == ["k1"] * 4 + ["g1"] * 4


def test_an_ensemble_is_its_members_weighted_geometric_mean():
    results = project(model=["lc", "apc", {"name": "ensemble", "members": ["lc", "apc"], "weights": [3, 1]}])
    rates = results.forecast.query("age < 90").pivot(index=["age", "year"], columns="model", values="m")
    np.testing.assert_allclose(rates["ensemble"], rates["lc"] ** 0.75 * rates["apc"] ** 0.25)
    assert results.ensemble["weight"].tolist() == [0.75, 0.25]


def test_the_bootstrap_widens_intervals_where_deaths_are_few(tmp_path):
    data = {"hmd": write_country(tmp_path / "ABC", exposure=500), "sex": "male"}
    spec = {"model": "lc", "life_expectancy": {"years": 2010, "to_age": 80}}
    plain, refitted = (project(data, forecast={"simulations": 2000, "bootstrap": count}, **spec) for count in (0, 100))
    assert refitted.life_expectancy["sd"][0] > 1.02 * plain.life_expectancy["sd"][0]
    assert (refitted.parameters["se"] > 0).all()
    assert refitted.bootstrap[["replicates", "failed"]].to_numpy().tolist() == [[100, 0]]


def test_usa_without_the_pandemic_has_the_drift_of_its_end_points(shared):
    results = project({"hmd": shared / "hmd/USA", "sex": "male", "year_weights": {"2020-2022": 0}}, model="lc")
    k = vector(results.parameters, "k1")
    assert results.processes["drift"].item() == pytest.approx((k[2023] - k[1950]) / 73)


@pytest.mark.parametrize("population", POPULATIONS)
def test_every_population_has_a_plausible_cohort_life_expectancy(shared, population):
    results = project(
        {"hmd": shared / "hmd" / population}, model=["lc", "rh", "cbd", "m7"], forecast={"simulations": 300}
    )
    for row in results.life_expectancy.query("kind == 'cohort'").itertuples():
        assert row.value / 2 < row.p5 < row.value < row.p95 < 2 * row.value, row
        warned = any(f"{row.sex} {row.model} mle: Forecast rates" in warning for warning in results.warnings)
        assert (8 if warned and row.model == "m7" else 12) < row.value < 30, row


@pytest.mark.parametrize("model", ["lc", "apc", "cbd", "rh"])
def test_one_year_capital_is_positive_and_below_run_off(shared, model):
    data = {"hmd": shared / "hmd/GBRTENW", "sex": "male", "ages": "50-104", "years": "1961-2010"}
    results = project(
        data,
        model=model,
        annuities=[PENSION | {"age": 70}],
        forecast={"simulations": 2000},
        value_at_risk={"scenarios": 300},
    )
    (row,) = results.value_at_risk.itertuples()
    assert 0 < row.capital < row.run_off_capital
    assert 5 < row.shock_capital < 10


def test_refits_that_change_shape(tmp_path):
    """Least squares loses the cells that draw no deaths, and a spline gains a knot with its 32nd year."""
    data = {"hmd": write_country(tmp_path / "ABC", exposure=150, n_years=31, last_year=2010), "sex": "male"}
    forecast, models = {"simulations": 40, "bootstrap": 40}, [{"name": "apc", "estimator": "ls"}, "pspline"]
    results = project(
        data, model=models, forecast=forecast, annuities=[PENSION | {"term": 5}], value_at_risk={"scenarios": 2}
    )
    assert results.annuities["sd"].gt(0).all()


def test_the_history_has_each_years_observed_life_expectancy_and_annuities_their_terms(country):
    annuity = {"interest": "2%", "from_age": 67, "term": 10, "frequency": 4}
    spec = {"data": {"hmd": country, "sex": "male"}, "life_expectancy": {"to_age": 80}, "annuities": [annuity]}
    results = quick_project(spec | {"forecast": {"simulations": 0}})
    history, rates = (
        results.life_expectancy_history.set_index("year"),
        results.fitted.query("year == 1990 and age >= 65")["observed"],
    )
    alive = np.exp(-np.cumsum([0, *rates]))
    assert history["observed"][1990] == pytest.approx((-np.diff(alive) / rates).sum())
    assert history["value"][2010] == pytest.approx(results.life_expectancy["value"][0])
    assert results.annuities[["interest", "deferral", "term", "frequency"]].iloc[0].tolist() == [0.02, 2, 10, 4]
