import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortcli
from mortcli import InputError
from mortcli.data.series import Sample
from mortcli.models.structural.constants import shipped_constants
from mortcli.models.structural.system import build_system
from mortcli.randomness import Stream
from mortcli.settings.forecast_settings import ForecastSettings
from tests.support import EXAMPLE, cli, fitted, real, simulate, structural_truth, surface_from_counts, table

AGES = np.arange(60, 80)
CENTRAL = {"simulations": 0}


def from_the_model(seed, exposure, years=40, ahead=0):
    rng = np.random.default_rng(seed)
    logs = structural_truth(build_system(shipped_constants(), AGES), years + ahead, rng)
    exposures = np.full((len(AGES), years), float(exposure))
    deaths = rng.poisson(exposures * np.exp(logs[:, :years])) * 1.0
    return surface_from_counts("ABC", "male", AGES, 1970 + np.arange(years), deaths, exposures), logs


def paths_of(fit, years, count):
    return np.array(list(fit.forecaster().draws(years, count, Stream(1)).rates()))


@pytest.mark.parametrize("exposure", [1000, 200_000])  # a thousand at each age and sex is a country of under 300,000
@pytest.mark.parametrize("estimator", ["mle", "ls"])
def test_intervals_cover_data_from_the_model(exposure, estimator):
    covered, known_pace = [], ForecastSettings(drift_uncertainty=False)
    for seed in range(80):
        surface, logs = from_the_model(seed, exposure, 30, 15)
        low, high = np.quantile(
            np.log(paths_of(fitted(surface, "structural", estimator=estimator, forecast=known_pace), 15, 300)),
            [0.05, 0.95],
            axis=2,
        )
        covered.append((low <= logs[:, 30:].T) & (high >= logs[:, 30:].T))
    by_horizon = np.mean(covered, axis=(0, 2))
    assert 0.85 < by_horizon.mean() < 0.94
    assert 0.83 < by_horizon[0] < 0.96


def test_the_paths_have_the_filters_mean_and_variance_and_the_doubt_adds_to_it():
    surface, _ = from_the_model(1, 1e4)
    fit = fitted(surface, "structural", forecast=ForecastSettings(drift_uncertainty=False))
    system, covariance = fit.trajectory.system, fit.trajectory.last.covariance
    for _ in range(30):
        covariance = system.transition @ covariance @ system.transition.T + system.innovation
    logs = np.log(paths_of(fit, 30, 10_000)[-1])
    np.testing.assert_allclose(
        logs.var(axis=1), np.diag(system.design @ covariance @ system.design.T + system.shock), rtol=0.05
    )
    np.testing.assert_allclose(logs.mean(axis=1), np.log(fit.forecaster().central(30)[:, -1]), atol=0.01)
    assert (
        np.log(paths_of(fitted(surface, "structural"), 30, 10_000)[-1]).var(axis=1).mean()
        > 1.05 * logs.var(axis=1).mean()
    )


@pytest.mark.parametrize("year", [1971, 1990, 2009])
def test_a_shock_is_found_unaided_and_leaves_the_forecast(year):
    surface, _ = from_the_model(2, 1e5)
    hit = fitted(surface.with_rates(surface.rates * np.where(surface.years == year, 1.4, 1)), "structural")
    years, underlying = hit.own_shocks()
    assert years == (year,)
    assert (hit.rates() / underlying)[:, year - 1970].mean() == pytest.approx(1.4, abs=0.05)
    np.testing.assert_allclose(
        hit.forecaster().central(5), fitted(surface, "structural").forecaster().central(5), rtol=0.04
    )


def test_the_wars_and_the_influenza_are_found(shared):
    years, _ = fitted(real("NLD", "male", (20, 89), (1900, 2019)), "structural").own_shocks()
    assert {1918, 1944, 1945} <= set(years)
    assert max(years) < 1960


def test_a_fractional_weight_moves_the_forecast_steadily_and_only_relative_weights_matter():
    surface, _ = from_the_model(3, 1e5)
    surface = surface.with_rates(surface.rates * np.where(surface.years == 2009, 1.04, 1))

    def level(weight, scale=1.0):
        weights = scale * surface.weights * np.where(surface.years == 2009, weight, 1)
        return np.log(fitted(replace(surface, weights=weights), "structural").forecaster().central(5)).mean()

    levels = np.array([level(weight) for weight in (0, 0.001, 0.25, 0.5, 0.75, 1)])
    steps = np.diff(levels) / (levels[-1] - levels[0])
    assert abs(steps[0]) < 0.01
    assert (steps[1:] > 0.05).all()
    assert level(0.5, 40) == pytest.approx(levels[3])


@settings(max_examples=12)
@given(
    first=st.integers(0, 108),
    count=st.integers(1, 25),
    years=st.integers(1, 12),
    size=st.floats(2, 7),
    seed=st.integers(0, 99),
)
def test_any_ages_years_zeros_and_holes_give_finite_rates(first, count, years, size, seed):
    rng, ages = np.random.default_rng(seed), np.arange(first, min(first + count, 111))
    exposures = np.full((len(ages), years), 10**size)
    deaths = rng.poisson(exposures * np.minimum(5e-4 + 3e-5 * np.exp(0.1 * ages), 0.8)[:, None]) * 1.0
    deaths[rng.random(deaths.shape) < 0.2] = np.nan
    deaths[0, 0] = np.nan_to_num(deaths[0, 0]) + 1
    fit = fitted(surface_from_counts("ABC", "male", ages, 2000 + np.arange(years), deaths, exposures), "structural")
    assert (np.isfinite(fit.rates()) & (fit.rates() > 0)).all()
    assert np.isfinite(paths_of(fit, 20, 5)).all()


def test_a_small_population_gets_its_deaths_back_at_every_age(shared):
    fit = fitted(real("ISL", "female", (0, 105), (1980, 2019)), "structural")
    deaths, exposures = fit.surface.counts()
    for ages in (slice(1, 15), slice(15, 50), slice(50, 106)):
        assert (exposures * fit.rates())[ages].sum() == pytest.approx(deaths[ages].sum(), rel=0.06)


def test_rates_alone_give_much_the_same_forecast(shared):
    surface = real("NLD", "male", (20, 89), (1970, 2019))
    alone = fitted(replace(surface, deaths=None, exposures=None), "structural", estimator="ls")
    assert (
        np.abs(np.log(alone.forecaster().central(10) / fitted(surface, "structural").forecaster().central(10))).mean()
        < 0.02
    )


def test_pooled_sexes_move_together_and_never_cross(shared):
    sexes = [real("SWE", sex, (70, 100), (1970, 2019)) for sex in ("female", "male")]
    female, male = (np.log(paths_of(fitted(one, "structural", sexes, pool="sexes"), 100, 500)) for one in sexes)
    assert np.corrcoef(female[20, 5], male[20, 5])[0, 1] > 0.75
    assert (male[-10:].mean(axis=0) - female[-10:].mean(axis=0) < -0.02).mean() < 0.001  # shocks apart
    apart = [np.log(paths_of(fitted(one, "structural"), 100, 500))[-1] for one in sexes]
    assert (apart[1] < apart[0]).mean() > 0.1


def test_one_filter_step_is_the_fit_to_the_longer_data():
    surface, _ = from_the_model(4, 1e4)
    earlier, whole = fitted(surface.between_years(0, 2008), "structural"), fitted(surface, "structural")
    stepped = earlier.next_years_refits(surface)([surface], [None])[0]()
    np.testing.assert_allclose(stepped.forecaster().central(20), whole.forecaster().central(20), rtol=1e-10)


def test_an_update_revises_no_published_level_even_when_the_data_are_revised():
    surface, _ = from_the_model(5, 1e4)
    earlier = fitted(surface.between_years(0, 2004), "structural")
    np.testing.assert_array_equal(fitted(surface, "structural").index[:35], earlier.index)
    revised = earlier.extend(Sample.of(surface.with_rates(1.01 * surface.rates)), "invariant")
    np.testing.assert_array_equal(revised.index[:35], earlier.index)


@pytest.mark.parametrize("pool", ["none", "sexes"])
@pytest.mark.usefixtures("unrendered_plots")
def test_it_projects_reloads_updates_and_reports(tmp_path, pool):
    model, run = f"model={{name: structural, pool: {pool}}}", tmp_path / "run"
    asked = [
        "--set",
        "annuities=[{interest: 3%}]",
        "--set",
        "forecast.simulations=500",
        "--set",
        "value_at_risk={scenarios: 100, level: 0.9}",
    ]
    cli(
        "project",
        "--hmd",
        EXAMPLE,
        "--years",
        "2000-2019",
        "--ages",
        "65-89",
        "--set",
        model,
        *asked,
        "--out",
        run,
        "--report",
        "--jobs",
        1,
    )
    cli("project", "--from", run, "--out", tmp_path / "again", "--jobs", 1)
    for name in ("annuities", "value_at_risk", "parameters"):
        pd.testing.assert_frame_equal(table(run, name), table(tmp_path / "again", name))
    risk, parts = table(run, "value_at_risk"), table(run, "components")
    assert ((risk["capital"] > 0) & (risk["capital"] < risk["run_off_capital"])).all()
    np.testing.assert_allclose(np.exp(parts["level"] + parts["cohort"] + parts["shock"]), table(run, "fitted")["m"])
    assert len(list(run.glob("plots/*components.png"))) == 2
    assert not (run / "second_opinion.csv").exists()
    cli("update", "--from", run, "--years", "2000-", "--jobs", 1)
    assert table(run, "update_indices").groupby(["sex", "index"])["value"].nunique().eq(1).all()
    assert set(table(run, "shocks")["year"]) == {2020, 2021, 2022}


def test_capital_after_the_pandemic_means_one_year(shared):
    def capital(last):
        spec = {"data": {"hmd": shared / "hmd/NLD", "sex": "male", "years": f"1970-{last}"}, "model": "structural"}
        spec |= {
            "annuities": [{"interest": 0.03}],
            "forecast": CENTRAL,
            "value_at_risk": {"scenarios": 300, "level": 0.9},
        }
        return mortcli.project(spec, jobs=1).value_at_risk["capital"].item()

    assert capital(2022) == pytest.approx(capital(2019), rel=0.25)


@pytest.mark.parametrize(
    ("model", "data", "words"),
    [
        ({"pool": "all"}, {}, "one of none, sexes"),
        ({"pool": "sexes"}, {"sex": "male"}, "needs both sexes"),
        ({"estimator": "wls"}, {}, "fitted by ls or mle"),
        ({"link": "logit"}, {}, "no choice of link"),
    ],
)
def test_what_it_cannot_do_is_refused(country, model, data, words):
    with pytest.raises(InputError, match=words):
        mortcli.fit({"data": {"hmd": country} | data, "model": {"name": "structural"} | model})


def test_age_groups_are_refused_with_a_remedy_that_works():
    surface = simulate()[0]
    grids = (grid.reshape(4, 5, -1).sum(axis=1) for grid in (surface.deaths, surface.exposures))
    groups = pd.Index([f"{age}-{age + 4}" for age in range(60, 80, 5)], name="age")
    data = dict(
        zip(("deaths", "exposures"), (pd.DataFrame(grid, groups, surface.years) for grid in grids), strict=True)
    )
    with pytest.raises(InputError, match=r"data\.expand: spline"):
        mortcli.fit({"data": data, "model": "structural"})
    assert not mortcli.fit({"data": data | {"expand": "spline"}, "model": "structural"}).failures
    assert len(mortcli.project({"data": data, "model": "lc", "forecast": CENTRAL}).second_opinion) == 1


def test_settings_that_it_ignores_are_named(country):
    results = mortcli.fit({"data": {"hmd": country}, "model": "structural", "forecast": {"jump_off": "observed"}})
    assert "ignores forecast.jump_off" in results.warnings[0]


def test_pooled_sexes_stay_in_step_when_one_ends_a_year_sooner(shared):
    sexes = [real("USA", sex, (55, 89), (1980, last)) for sex, last in (("female", 2018), ("male", 2019))]
    female, male = (np.log(paths_of(fitted(one, "structural", sexes, pool="sexes"), 8, 1000))[:, 20] for one in sexes)
    assert np.corrcoef(np.diff(female, axis=0)[5], np.diff(male, axis=0)[4])[0, 1] > 0.85


def test_a_last_year_that_is_discounted_is_named_with_its_size():
    surface, _ = from_the_model(2, 1e5)
    forecaster = fitted(
        surface.with_rates(surface.rates * np.where(surface.years == 2009, 1.4, 1)), "structural"
    ).forecaster()
    (warning,) = forecaster.check(forecaster.history(), forecaster.central(10), intervals=False)
    assert re.search(r"2009, is far from its forecast, and from \+(3[5-9]|4[0-5])% to \+4\d%", warning.message)
