import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml

import mortcli
from mortcli import InputError
from tests.support import EXAMPLE, ONE_JOB, ROOT, cli, contents, quick_project, table, write_country

EXCESS = {2003: 0.15, 2004: 0.08}
MODELS = ["lc", "rh", "m7", "li-lee", "pspline", "naive", "ensemble"]
ENDS_AT_ONCE = {"shock_half_life": 0}  # as the excess of `pandemic` does
ANNUITY = [{"age": 65, "year": 2012, "interest": 0.03}]


def pandemic(deaths, exposures):
    """It falls hardest on the young, so that no one index can hold it."""
    for year, size in EXCESS.items():
        if (column := year - 1980) < deaths.shape[1]:
            shape = np.linspace(2, 0.5, len(deaths))
            deaths[:, column] *= 1 + size * shape / np.average(shape, weights=deaths[:, column])


def fading_pandemic(deaths, exposures):
    """The same, but its last year's excess halves in each year that follows."""
    last = max(EXCESS) - 1980
    before = deaths[:, [last]]
    pandemic(deaths, exposures)
    deaths[:, last + 1 :] *= (deaths[:, [last]] / before) ** 0.5 ** np.arange(1, deaths.shape[1] - last)


@pytest.fixture
def hit(tmp_path):
    return write_country(tmp_path / "hit/ABC", change=pandemic)


def project(folder, model, shocks, last=2009, **forecast):
    spec = {"data": {"hmd": folder, "years": f"1980-{last}", "ages": "60-74"}, "model": model, "annuities": ANNUITY}
    forecast = {"shocks": shocks, "simulations": 50, "jump_off": "observed"} | forecast
    return quick_project(spec | {"forecast": forecast, "life_expectancy": {"years": 2003, "to_age": 75}})


@pytest.mark.parametrize("last", [2004, 2009])
@pytest.mark.parametrize("model", MODELS)
def test_the_fit_keeps_a_shock_and_the_forecast_owes_it_nothing(hit, country, model, last):
    passing, lasting = (project(hit, model, shocks, last, **ENDS_AT_ONCE) for shocks in ("2003-2004", "none"))
    for name in ("parameters", "fitted", "diagnostics"):
        pd.testing.assert_frame_equal(passing[name], lasting[name])
    pd.testing.assert_frame_equal(*(one.statistics.drop(columns="message") for one in (passing, lasting)))
    spared = project(country, model, "2003-2004", last, **ENDS_AT_ONCE)
    for name in ("forecast", "annuities"):
        pd.testing.assert_frame_equal(passing[name], spared[name])
    past = [one.life_expectancy.query("kind == 'period'")["value"] for one in (passing, lasting)]
    np.testing.assert_array_equal(*past)
    assert "2003-2004 were treated as passing" in passing.notes[0]
    assert "shocks" not in lasting


@pytest.mark.parametrize("model", ["lc", "rh", "ensemble"])
@pytest.mark.parametrize("last", [2004, 2009])
@pytest.mark.parametrize("half_life", [0, 1])
def test_the_excess_is_recovered(tmp_path, model, last, half_life):
    def steady_trend_and_pandemic(deaths, exposures):
        ages, years = np.indices(deaths.shape)
        deaths[:] = np.random.default_rng(1).poisson(exposures * np.exp(-4.5 + 0.1 * ages - 0.02 * years))
        (fading_pandemic if half_life else pandemic)(deaths, exposures)

    data = {"hmd": write_country(tmp_path / "ABC", last, change=steady_trend_and_pandemic, exposure=1e7)}
    forecast = {"shocks": list(EXCESS), "shock_half_life": half_life}
    found = mortcli.fit({"data": data, "model": model, "forecast": forecast}, jobs=1).shocks
    np.testing.assert_allclose(found["excess"], 100 * found["year"].map(EXCESS), atol=0.3)


@pytest.mark.parametrize("model", ["rh", "ensemble", "pspline"])
def test_data_that_end_in_a_shock_give_the_value_from_before_it(hit, model):
    before, after = (project(hit, model, "2003-2004", last).annuities["value"] for last in (2002, 2004))
    np.testing.assert_allclose(after, before, rtol=1e-5)


def test_shock_years_do_not_use_up_the_lookback(hit):
    results = project(hit, "lc", "2003-2004", 2005, lookback=3)
    k = results.indices.query("sex == 'male'").set_index("index")["value"]
    assert results.processes.query("sex == 'male'")["drift"].item() == pytest.approx((k[2005] - k[2001]) / 4)


def test_data_before_2020_are_untouched(country, tmp_path):
    for shocks in ("auto", "none"):
        cli(
            "project",
            "--hmd",
            country,
            "--set",
            f"forecast={{shocks: {shocks}, simulations: 50}}",
            "--out",
            tmp_path / shocks,
        )
    assert contents(tmp_path / "auto", "*.csv") == contents(tmp_path / "none", "*.csv")


@pytest.mark.usefixtures("unrendered_plots")
def test_the_summary_and_the_report_say_so(tmp_path):
    said = cli("fit", "--hmd", EXAMPLE, "--sex", "male", "--report", *ONE_JOB, "--out", tmp_path / "run").stdout
    for text in (said, (tmp_path / "run/report.html").read_text()):
        assert re.search("2020-2022 were treated as passing.*forecast.shocks=none", " ".join(text.split()))
    assert table(tmp_path / "run", "shocks")["year"].tolist() == [2020, 2021, 2022]


def test_too_few_other_years_fall_back_with_a_warning():
    def run(shocks):
        return mortcli.fit({"data": {"hmd": EXAMPLE, "years": "2016-"}, "model": "lc", "forecast": {"shocks": shocks}})

    results = run("auto")
    pd.testing.assert_frame_equal(results.forecast, run("none").forecast)
    assert "takes 2020-2022 as lasting" in results.warnings[0]
    assert not results.notes


def test_the_bootstrap_gives_the_fits_errors_and_paths_without_the_shock(hit, country):
    passing, lasting, spared = (
        project(folder, "lc", shocks, 2004, bootstrap=20, **ENDS_AT_ONCE)
        for folder, shocks in ((hit, "2003-2004"), (hit, "none"), (country, "2003-2004"))
    )
    pd.testing.assert_frame_equal(passing.parameters, lasting.parameters)
    pd.testing.assert_frame_equal(passing.annuities, spared.annuities)


def test_value_at_risk_of_a_life_that_lived_through_the_shock_is_centred(hit):
    spec = {"data": {"hmd": hit}, "model": "lc", "annuities": [{"age": 70, "year": 2003, "interest": 0.03}]}
    spec |= {"forecast": {"shocks": "2003-2004", "simulations": 0}, "value_at_risk": {"scenarios": 60, "level": 0.5}}
    assert quick_project(spec).value_at_risk["capital"].abs().max() < 0.15


@pytest.mark.parametrize("strategy", ["invariant", "strict", "refit"])
def test_yearly_updates_through_a_shock_are_one_long_update_that_owes_it_nothing(hit, country, strategy):
    def updated(folder, lasts):
        forecast = {"shocks": "2003-2004"} | ENDS_AT_ONCE
        spec = {"model": ["rh", "li-lee"], "forecast": forecast, "update": {"strategy": strategy}}
        results = mortcli.fit(spec | {"data": {"hmd": folder, "years": "1980-2001"}}, jobs=1)
        for last in lasts:
            results = mortcli.update({"data": {"years": f"1980-{last}"}}, from_run=results, jobs=1)
        assert not results.failures
        return results.forecast["m"]

    yearly = updated(hit, range(2002, 2007))
    np.testing.assert_array_equal(yearly, updated(hit, [2006]))
    np.testing.assert_array_equal(yearly, updated(country, [2006]))


@pytest.mark.parametrize("strategy", ["invariant", "strict", "refit"])
def test_yearly_updates_through_a_fading_shock_are_one_long_update(tmp_path, strategy):
    folder = write_country(tmp_path / "ABC", n_ages=40, change=fading_pandemic)
    data = {"hmd": folder, "ages": "78-89", "years": "1980-2001"}
    spec = {"data": data, "model": ["rh", "li-lee", "structural"], "update": {"strategy": strategy}}
    spec |= {"forecast": {"shocks": "2003-2004", "simulations": 0}, "second_opinion": False}
    spec["annuities"] = [{"age": 80, "year": 2012, "interest": 0.03}]

    def updated(results, last):
        results = mortcli.update({"data": {"years": f"1980-{last}"}}, from_run=results, jobs=1)
        assert not results.failures
        return results

    yearly = start = mortcli.project(spec, jobs=1)
    for last in range(2002, 2007):
        yearly = updated(yearly, last)
        if last >= 2004:
            at_once = updated(start, last)
            np.testing.assert_array_equal(yearly.forecast["m"], at_once.forecast["m"])
            np.testing.assert_array_equal(yearly.annuities["value"], at_once.annuities["value"])
            assert any(one["code"] == "fading-excess" for one in yearly.messages)


@pytest.mark.parametrize("stored", ["none", "2003", "2003-2004"])
def test_a_stored_run_takes_other_shock_years(hit, stored):
    models = ["rh", "li-lee"]
    again = mortcli.project({"forecast": {"shocks": "2003-2004"}}, from_run=project(hit, models, stored), jobs=1)
    pd.testing.assert_frame_equal(again.annuities, project(hit, models, "2003-2004").annuities)


def test_a_run_stored_without_the_key_keeps_its_numbers_and_its_warning(tmp_path):
    data = {"hmd": EXAMPLE, "sex": "male", "years": "1990-2021"}
    run = tmp_path / "run"
    before = mortcli.fit({"data": data, "forecast": {"shocks": "none"}}, out=run)
    manifest = json.loads((run / "run.json").read_text())
    del manifest["spec"]["forecast"]["shocks"], manifest["given"]["forecast"]
    (run / "run.json").write_text(json.dumps(manifest))

    def warned(results):
        return any("stored run has no forecast.shocks" in line for line in results.warnings)

    for spec in ({}, {"data": data}):
        results = quick_project(spec | {"forecast": {"simulations": 0}}, from_run=run)
        np.testing.assert_array_equal(results.one().forecast(), before.one().forecast())
        assert warned(results)
    assert warned(mortcli.load(run))
    for last in (2022, 2023):
        assert warned(mortcli.update({"data": {"years": f"1990-{last}"}}, from_run=run, out=run))
    mended = quick_project({"forecast": {"shocks": "auto", "simulations": 0}}, from_run=run)
    assert not warned(mended)
    assert len(mended.shocks) == 3


def test_a_format_1_run_without_a_pandemic_is_not_warned_of_one(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "run")
    assert not any("shocks" in line for line in mortcli.load(folder).warnings)


@pytest.mark.parametrize(("shocks", "half_life"), [("auto", 0), ("none", 0), ("none", 1)])
def test_the_outlier_advice_can_be_pasted_and_ends_the_warning(shared, tmp_path, shocks, half_life):
    command = ["fit", "--hmd", shared / "hmd", "--model", "lc", "--out", tmp_path / "run", "--jobs", 1]
    command += ["--set", "data.populations=USA,CAN,SWE", "--set", f"forecast.shocks={shocks}"]
    command += ["--set", f"forecast.shock_half_life={half_life}"]
    (advice,) = set(re.findall(r"add (.*) to the spec or --set (\S+)", cli(*command).stderr))
    assert yaml.safe_load(advice[0]) == {"forecast": {"shocks": ["2020-2023"]}}
    assert "outlier" not in cli(*command, "--set", advice[1]).stderr


def test_a_last_year_that_the_fading_excess_explains_is_no_outlier(shared):
    data = {"hmd": shared / "hmd", "populations": ["USA", "CAN", "SWE"], "years": "-2023"}
    assert not any("outlier" in line for line in mortcli.fit({"data": data, "model": "lc"}, jobs=1).warnings)


def test_a_backtest_marks_shock_years_and_ranks_on_the_others(hit):
    spec = {"data": {"hmd": hit, "sex": "male"}, "model": "rh", "backtest": {"origins": [2000, 2003], "horizon": 4}}
    results = mortcli.backtest(spec | {"forecast": {"shocks": "2003-2004", "simulations": 0}}, jobs=1)
    rows = results.backtest
    assert rows["shock"].tolist() == (rows["origin"] + rows["horizon"]).isin(EXCESS).tolist()
    expected = rows[~rows["shock"]].groupby("origin")["mape"].mean().mean()
    assert results.backtest_summary.query("model == 'rh'")["mape"].item() == pytest.approx(expected)
    assert "years 2001-2002, 2005-2007, forecast from origins 2000, 2003" in results.notes[0]
    lasting = mortcli.backtest(spec | {"forecast": {"shocks": "none", "simulations": 0}}, jobs=1).backtest
    assert rows["mape"].iloc[-1] < lasting["mape"].iloc[-1] / 2


def test_a_backtest_of_shock_years_alone_says_so(hit):
    spec = {"data": {"hmd": hit}, "model": "lc", "backtest": {"origins": 2002, "horizon": 2}}
    results = mortcli.backtest(spec | {"forecast": {"shocks": "2003-2004", "simulations": 0}}, jobs=1)
    assert "only shock years" in results.warnings[0]
    assert results.backtest_summary["mape"].notna().all()


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"forecast": {"shocks": "covid"}}, "not one of auto, none"),
        ({"forecast": {"shocks": [20, 21]}}, "years in full"),
        ({"forecast": {"shocks": "2020-"}}, "both ends"),
        (
            {"model": {"name": "ensemble", "members": [{"name": "lc", "forecast": {"shocks": "none"}}]}},
            "whole ensemble",
        ),
    ],
)
def test_bad_shocks_are_refused(country, spec, words):
    with pytest.raises(InputError, match=words):
        mortcli.fit({"data": {"hmd": country}} | spec)


def test_filling_owes_nothing_to_a_shock(tmp_path):
    def forecast(name, shock):
        def change(deaths, exposures):
            shock(deaths, exposures)
            deaths[10:, 21:23] = np.nan

        data = {"hmd": write_country(tmp_path / name / "ABC", 2004, change=change), "fill": "lee-carter"}
        return mortcli.fit({"data": data, "forecast": {"shocks": "2003-2004"} | ENDS_AT_ONCE}, jobs=1).forecast

    pd.testing.assert_frame_equal(forecast("hit", pandemic), forecast("spared", lambda *_: None))


def test_a_models_own_shock_years_are_stated_and_reached_by_the_advice(shared, tmp_path):
    command = ["fit", "--hmd", shared / "hmd/USA", "--sex", "male", "--out", tmp_path / "run"]
    command += ["--set", "model=[lc, {name: cbd, forecast: {shocks: [2020]}}]", "--set", "forecast.shock_half_life=0"]
    first = cli(*command)
    assert "2020-2022 (lc) and 2020 (cbd)" in first.stdout
    assert "outlier" not in cli(*command, "--set", re.findall(r"--set (\S+)", first.stderr)[0]).stderr


def test_a_backtest_states_shocks_that_lie_in_its_training_years():
    spec = {"data": {"hmd": EXAMPLE}, "model": "lc", "backtest": {"origins": 2022, "horizon": 1}}
    spec["forecast"] = {"simulations": 50}
    assert "2020-2022 were treated as passing" in mortcli.backtest(spec, jobs=1).notes[1]
