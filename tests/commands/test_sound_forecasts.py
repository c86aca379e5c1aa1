"""Forecasts whose features are each right alone, tried together."""

from itertools import islice

import numpy as np
import pytest
import yaml
from scipy.signal import lfilter

import mortcli
from mortcli.models.forecast_checks import check_trend
from mortcli.randomness import Stream
from tests.support import ROOT, fitted, quick_project, simulate, surface_from_counts, write_country

PENSION = {"age": 65, "year": 2027, "interest": "3%"}


@pytest.mark.parametrize("model", ["lc", {"name": "ensemble", "members": ["lc", "cbd"]}], ids=str)
@pytest.mark.parametrize("scheme", ["semiparametric", "residual"])
def test_bootstrapped_paths_start_from_the_real_observed_rates(tmp_path, model, scheme):
    def tilt_the_last_year(deaths, exposures):
        deaths[:, -1] *= np.linspace(1.15, 0.85, len(deaths))

    data = {"hmd": write_country(tmp_path / "ABC", change=tilt_the_last_year), "sex": "male"}
    forecast = {"jump_off": "observed", "bootstrap": 40, "bootstrap_method": scheme, "simulations": 1000}
    first = quick_project({"data": data, "model": model, "forecast": forecast}).forecast.head(20)
    np.testing.assert_allclose(first["m_p50"], first["m"], rtol=0.01)


def coherent_countries(seed, n_years=45):
    """A large and a small population that follow Li and Lee's model, as rates and exposures by name."""
    rng, ages = np.random.default_rng(seed), np.arange(60, 72)
    common, tilt = np.cumsum(rng.normal(-0.015, 0.02, n_years)), np.linspace(1.2, 0.8, len(ages))[:, None]
    countries = {}
    for name, size, level in (("BIG", 3e6, 0.0), ("SMALL", 3e5, -0.2)):
        own = lfilter([1], [1, -0.8], rng.normal(0, 0.015, n_years))
        countries[name] = np.exp(level - 4.5 + 0.1 * (ages[:, None] - 60) + tilt * common + own), size
    return ages, countries, rng


def ragged_surfaces(seed, spans):
    ages, countries, rng = coherent_countries(seed)
    surfaces = []
    for (name, (rates, size)), span in zip(countries.items(), spans, strict=True):
        deaths, exposures = rng.poisson(size * rates) * 1.0, np.full(rates.shape, size)
        whole = surface_from_counts(name, "male", ages, 1980 + np.arange(45), deaths, exposures)
        surfaces.append(whole.between_years(*span))
    return surfaces, [rates for rates, _ in countries.values()]


def li_lee(surfaces):
    fits = [fitted(surface, "li-lee", surfaces) for surface in surfaces]
    return [fit.forecaster() for fit in fits]


def test_ragged_li_lee_intervals_cover_a_known_truth():
    covered = []
    for seed in range(40):
        surfaces, truths = ragged_surfaces(seed, [(1988, 2011), (1980, 2014)])
        for forecaster, truth in zip(li_lee(surfaces), truths, strict=True):
            paths = np.array(list(forecaster.draws(10, 400, Stream(seed)).rates()))[:, 5]
            low, high = np.quantile(paths, [0.05, 0.95], axis=1)
            future = truth[5, forecaster.first_year - 1980 :][:10]
            covered.append((low <= future) & (future <= high))
    by_series_and_horizon = np.reshape(covered, (40, 2, 10))[:, :, [0, 9]].mean(axis=0)
    assert (by_series_and_horizon >= 0.8).all()


def test_years_that_only_another_population_has_change_nothing():
    ragged, even = (li_lee(ragged_surfaces(1, [(1988, 2011), span])[0]) for span in ((1980, 2014), (1988, 2011)))
    np.testing.assert_allclose(ragged[0].central(30), even[0].central(30), rtol=1e-6)
    spreads = [next(one[0].draws(1, 50, Stream(1)).rates()) for one in (ragged, even)]
    np.testing.assert_allclose(*spreads, rtol=1e-6)


def test_ragged_populations_share_each_calendar_years_shock():
    early, late = li_lee(ragged_surfaces(1, [(1980, 2011), (1980, 2014)])[0])
    paths = [np.array([k[0] for k in islice(one.draws(8, 20, Stream(1)).k, 8)]) for one in (early, late)]
    np.testing.assert_allclose(np.diff(paths[0][3:], axis=0), np.diff(paths[1][:5], axis=0))


def test_a_later_year_in_sweden_leaves_the_us_annuity_and_its_capital(shared):
    def value(years):
        data = {"hmd": shared / "hmd", "populations": ["USA", "SWE"], "sex": "male", "years": years}
        risk = {"scenarios": 50, "level": 0.9}
        spec = {"model": "li-lee", "annuities": [PENSION], "value_at_risk": risk}
        spec["forecast"] = {"simulations": 0, "shocks": "none"}
        return quick_project(spec | {"data": data}).value_at_risk

    ragged, even = value("1960-"), value("1960-2023")
    assert ragged["value"][0] == pytest.approx(even["value"][0], rel=1e-6)
    np.testing.assert_allclose(ragged["capital"], even["capital"], rtol=0.2)


@pytest.mark.parametrize(
    ("pooling", "alone"), [("sexes", {"populations": "ABC"}), ("populations", {"sex": "male"})], ids=str
)
def test_a_pool_is_the_run_of_its_members_alone(tmp_path, pooling, alone):
    for seed, name in enumerate(("ABC", "DEF")):
        write_country(tmp_path / name, seed=seed)
    pooled = mortcli.fit({"data": {"hmd": tmp_path}, "model": {"name": "li-lee", "pool": pooling}}, jobs=1)
    apart = mortcli.fit({"data": {"hmd": tmp_path} | alone, "model": "li-lee"}, jobs=1)
    both = apart.forecast.merge(pooled.forecast, on=["population", "sex", "age", "year"])
    assert len(both) == len(apart.forecast)
    np.testing.assert_allclose(both["m_x"], both["m_y"])


def test_a_pool_of_one_is_refused(country):
    with pytest.raises(mortcli.InputError, match="pool: populations leaves ABC female alone"):
        mortcli.fit({"data": {"hmd": country}, "model": {"name": "li-lee", "pool": "populations"}})


def test_a_ragged_update_keeps_what_was_published_and_learns_from_the_year_once_all_have_it(tmp_path):
    def arrive(*last_years):
        for seed, (name, last) in enumerate(zip(("ABC", "DEF"), last_years, strict=True)):
            write_country(tmp_path / "data" / name, last_year=last, seed=seed)

    arrive(2004, 2005)
    spec = {"data": {"hmd": tmp_path / "data", "sex": "male"}, "model": "li-lee"}
    before = mortcli.fit(spec, out=tmp_path / "run", jobs=1).parameters.query("parameter == 'k1'")
    arrive(2008, 2009)
    after = mortcli.update(from_run=tmp_path / "run", jobs=1)
    assert len(before.merge(after.parameters)) == len(before)
    drifts = after.processes.query("series == 'k1'")["drift"]
    k = after.parameters.query("parameter == 'k1' and population == 'ABC'")["value"].to_numpy()
    np.testing.assert_allclose(drifts, (k[-1] - k[0]) / 28, rtol=0.01)


def warnings_of(data, words, **spec):
    results = quick_project({"data": data, "forecast": {"simulations": 20}} | spec)
    return [warning for warning in results.warnings if words in warning]


def test_an_ensemble_gives_its_members_warnings(shared):
    data = {"hmd": shared / "hmd/JPN", "sex": "female", "years": "1950-2019"}
    (alone,) = warnings_of(data, "Do not rely", model="h1")
    (inside,) = warnings_of(data, "Do not rely", model={"name": "ensemble", "members": ["lc", "h1"]})
    assert inside.endswith("Member 2 (h1): " + alone.split(": ", 1)[1])


def test_a_forecast_that_starts_far_from_the_data_warns_and_the_remedy_works(tmp_path):
    def stall_one_age(deaths, exposures):
        deaths[3, -4:] *= 1.8

    data = {"hmd": write_country(tmp_path / "ABC", change=stall_one_age), "sex": "male"}
    assert len(warnings_of(data, "At ages 63 the forecast starts far", model="lc")) == 1
    assert not warnings_of(data, "orecast", model={"name": "lc", "forecast": {"jump_off": "observed"}})


def test_a_hump_within_the_forecast_warns():
    surface = simulate("lc")[0]
    hump = 1 + 0.44 * np.exp(-(((np.arange(50) - 6) / 3) ** 2))
    (caution,) = check_trend(surface, surface.rates, surface.rates[:, -1:] * hump)
    assert "1.44 times today's by 2016" in caution.message


@pytest.mark.parametrize(("exposure", "warned"), [(1000, True), (100_000, False)])
def test_poisson_noise_taken_for_lasting_change_warns(tmp_path, exposure, warned):
    data = {"hmd": write_country(tmp_path / "ABC", exposure=exposure), "sex": "male"}
    assert bool(warnings_of(data, "too wide", model="lc")) == warned


def test_a_process_at_a_unit_root_warns_and_auto_keeps_its_interval_open(shared):
    data = {"hmd": shared / "hmd/BEL", "sex": "female", "years": "1960-2019"}
    models = [{"name": "lc", "label": name, "forecast": {"period": name}} for name in ("rwd", "auto", "arima(1,1,1)")]
    forecast = {"lookback": 25, "simulations": 1000}
    results = mortcli.project({"data": data, "model": models, "forecast": forecast, "annuities": [PENSION]}, jobs=1)
    walk, auto, _ = results.annuities["p95"] - results.annuities["p5"]
    assert auto > walk / 3
    (warning,) = results.warnings
    assert "arima(1,1,1) process of k1 has a moving-average root" in warning


def test_the_flici_config_runs_on_from_the_data(shared):
    spec = yaml.safe_load((ROOT / "configs/flici.yaml").read_text())
    spec["data"]["rates"] = {
        sex: shared / f"samples/algeria/Mortality_Rates_{sex.title()}s_nQx.txt" for sex in ("female", "male")
    }
    spec["forecast"]["simulations"] = 0
    results = quick_project(spec)
    rates = results.forecast.merge(results.fitted.query("year == 2013"), on=["sex", "model", "age"])
    ratios = rates["m_x"] / rates["observed"]
    assert ratios[rates["model"].str.endswith("arima")].max() < 1.1
    assert ratios[rates["year_x"] == 2014].min() > 0.8
    for sex, model in rates.loc[ratios > 1.3, ["sex", "model"]].drop_duplicates().to_numpy():
        assert any(f"{sex} {model} wls: Forecast rates" in line and "rise" in line for line in results.warnings)


def test_each_pool_has_its_own_joint_bic(tmp_path):
    for seed, name in enumerate(("ABC", "DEF")):
        write_country(tmp_path / name, seed=seed)
    both = mortcli.fit({"data": {"hmd": tmp_path}, "model": {"name": "li-lee", "pool": "sexes"}}, jobs=1).statistics
    alone = mortcli.fit({"data": {"hmd": tmp_path / "DEF"}, "model": "li-lee"}, jobs=1).statistics
    assert both["joint_bic"].tolist()[2:] == alone["joint_bic"].tolist()


def test_an_ensemble_repeats_its_members_doubts_about_their_fits(tmp_path):
    def empty_a_cell(deaths, exposures):
        deaths[3, 5] = 0

    data = {"hmd": write_country(tmp_path / "ABC", change=empty_a_cell), "sex": "male"}
    model = {"name": "ensemble", "members": ["cbd", {"name": "lc", "estimator": "ls"}]}
    warnings = mortcli.fit({"data": data, "model": model}, jobs=1).warnings
    assert any("Member 2 (lc): Least squares gave no weight to 1 cell" in line for line in warnings)


@pytest.mark.parametrize(("model", "warned"), [("m7", True), ("lc", False)])
def test_three_period_terms_are_a_poor_anchor(shared, model, warned):
    data = {"hmd": shared / "hmd/NLD", "sex": "male", "ages": "55-79", "years": "1960-2019"}
    warnings = quick_project({"data": data, "model": model, "forecast": {"simulations": 0}}).warnings
    assert any("three period terms" in line for line in warnings) == warned


def test_only_relative_weights_matter_to_one_year_capital(country):
    def capital(weights):
        data = {"hmd": country, "sex": "male", "year_weights": weights}
        spec = {"data": data, "model": "lc", "annuities": [{"interest": 0.03}], "value_at_risk": {"scenarios": 20}}
        return quick_project(spec | {"forecast": {"simulations": 0}}).value_at_risk["capital"].item()

    assert capital({"1995-2009": 5}) == pytest.approx(capital({"1980-1994": 0.2}), rel=1e-4)


def test_a_newest_year_left_behind_by_the_weights_is_named(country):
    results = mortcli.fit({"data": {"hmd": country, "year_weights": {"1990-2008": 4}}, "model": "lc"}, jobs=1)
    assert any("2009, which it does not name, so that year counts only 25%" in line for line in results.warnings)


@pytest.mark.parametrize(
    ("population", "sex", "model"),
    [
        ("CAN", "male", "plat"),
        ("CAN", "female", "m7"),
        ("SWE", "male", "h1"),
        ("NLD", "female", {"name": "rh", "cohort": "trendless"}),
        ("CAN", "female", {"name": "rh", "forecast": {"cohort_treatment": {"smooth": "polynomial"}}}),
        ("NLD", "male", {"name": "ensemble", "weights": "stacking"}),
    ],
)
def test_a_tiny_weight_is_as_none_in_cohort_models(shared, population, sex, model):
    def annuity(weight):
        data = {"hmd": shared / "hmd" / population, "sex": sex, "years": "1970-2022"}
        spec = {"model": model, "forecast": {"simulations": 0}, "annuities": [{"year": 2027, "interest": 0.03}]}
        results = quick_project(spec | {"data": data | {"year_weights": {"2020-2022": weight}}})
        return results.annuities["value"].item()

    assert annuity(1e-6) == pytest.approx(annuity(0), rel=1e-3)
