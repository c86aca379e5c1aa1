import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mortcli
from mortcli import InputError
from tests.support import ROOT, quick_project, write_country

MODELS = ["rh", "li-lee", "pspline", "naive", "ensemble", {"name": "lc", "forecast": {"bootstrap": 20}}]
NAMES = ["rh", "li-lee", "pspline", "naive", "ensemble", "lc"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("objects")


@pytest.fixture(scope="module")
def results(folder):
    data = {"hmd": write_country(folder / "ABC")}
    spec = {"data": data, "model": MODELS, "seed": 7, "forecast": {"simulations": 1100, "save_paths": 5}}
    return quick_project(spec, out=folder / "run")


def column(fit, name, array):
    return fit.tables["forecast"].pivot(index="age", columns="year", values=name).loc[array["age"], array["year"]]


@pytest.mark.parametrize("model", NAMES)
def test_simulate_gives_the_paths_behind_the_quantiles(results, model):
    fit = results.one(sex="male", model=model)
    paths = fit.simulate(years=8, paths=1100, seed=7, closed=True)
    assert paths.dims == ("path", "age", "year")
    np.testing.assert_allclose(paths.quantile(0.05, "path"), column(fit, "m_p5", paths), rtol=1e-6)
    saved = fit.tables["paths"].query("year <= 2017").set_index(["path", "age", "year"])["m"].sort_index()
    np.testing.assert_allclose(paths[:5].to_series(), saved, rtol=1e-12)


@pytest.mark.parametrize("model", NAMES)
def test_a_loaded_fit_forecasts_and_plots_as_the_fresh_one(results, folder, model):
    fresh, loaded = (one.one(sex="female", model=model) for one in (results, mortcli.load(folder / "run")))
    central = loaded.forecast(years=30)
    assert central.shape == (20, 30)
    np.testing.assert_array_equal(central, column(fresh, "m", central))
    np.testing.assert_array_equal(loaded.simulate(2, 10), fresh.simulate(2, 10))
    np.testing.assert_array_equal(loaded.parameters["value"], fresh.parameters["value"])
    assert isinstance(loaded.plot(), Figure)
    assert "1980-2009" in repr(loaded)


def test_any_first_paths_of_an_ensemble_hold_every_member(country):
    members = [{"name": "lc"}, {"name": "lc", "forecast": {"period": "linear", "drift_uncertainty": False}}]
    spec = {"data": {"hmd": country, "sex": "male"}, "model": {"name": "ensemble", "members": members}}
    last = np.log(mortcli.fit(spec, jobs=1).one().simulate(100, 2000)[:200, 0, -1].to_numpy())
    assert last[::2].std() > 3 * last[1::2].std()


def test_going_on_from_results_is_going_on_from_their_folder(tmp_path):
    data = {"hmd": write_country(tmp_path / "ABC"), "sex": "male", "years": "1980-2005"}
    steps = [(mortcli.update, {"data": {"years": f"1980-{last}"}}) for last in (2007, 2007, 2009)]
    steps.append((mortcli.project, {"annuities": [{"interest": 0.03}], "forecast": {"simulations": 50}}))
    held = mortcli.fit({"data": data}, out=tmp_path / "run", jobs=1)
    for command, spec in steps:
        held = command(spec, from_run=held, jobs=1)
        stored = command(spec, from_run=tmp_path / "run", out=tmp_path / "run", overwrite=True, jobs=1)
        assert list(held) == list(stored)
        for name in held:
            pd.testing.assert_frame_equal(held[name], stored[name], check_dtype=False)
    assert len(held.annuities) == 1


def test_a_format_1_folder_loads_whole():
    results = mortcli.load(ROOT / "tests/fixtures/format-1")
    assert len(results.fits) == len(results.statistics)
    for fit in results.fits:
        central = fit.forecast(2)
        np.testing.assert_allclose(central, column(fit, "m", central), rtol=1e-9)


def test_users_text_stays_text_in_a_notebook(country):
    results = mortcli.fit({"data": {"hmd": country}, "model": {"name": "lc", "label": "<b>x"}}, jobs=1)
    for page in (results._repr_html_(), results.fits[0]._repr_html_()):
        assert "&lt;b&gt;x" in page
        assert "<b>x" not in page


def test_dir_shows_the_public_names(results):
    assert {"fit", "load", "Results", "FittedModel"} <= set(dir(mortcli))
    assert {"statistics", "one", "fits"} <= set(dir(results))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda results: mortcli.fit(), "spec"),
        (lambda results: mortcli.fit(3), "path or a mapping"),
        (lambda results: mortcli.fit(pd.DataFrame()), "table"),
        (lambda results: mortcli.fit({}, model="lc"), "go in the spec"),
        (lambda results: mortcli.fit({}, jobs="2"), "whole number"),
        (lambda results: mortcli.fit({}, out=3), "out must be a path"),
        (lambda results: mortcli.fit({}, overwrite="no"), "True or False"),
        (lambda results: mortcli.project(results), "from_run="),
        (lambda results: mortcli.project(from_run=results.fits[0]), "path or Results"),
        (lambda results: mortcli.load(None), "path"),
        (lambda results: results.one(), "Give sex .* and model"),
        (lambda results: results.one(model="cbd"), "Choose from rh"),
        (lambda results: results.one(sexx="male"), "Did you mean 'sex'"),
        (lambda results: results.fits[0].forecast(years=2050), "from 1 to 300"),
        (lambda results: results.fits[0].simulate(paths=1.5), "whole number"),
        (lambda results: results.fits[0].simulate(300, 2_000_000), "limit"),
        (lambda results: results.fits[0].plot("fan"), "parameters, residuals"),
    ],
)
def test_a_wrong_argument_is_an_input_error(results, call, words):
    with pytest.raises(InputError, match=words):
        call(results)


def test_a_fit_that_did_not_converge_gives_no_forecast(country):
    fit = mortcli.fit({"data": {"hmd": country, "sex": "male"}, "max_iterations": 1}, jobs=1).one()
    with pytest.raises(InputError, match="max_iterations"):
        fit.forecast()


def test_loaded_results_keep_their_own_history(country, tmp_path):
    run = tmp_path / "run"
    mortcli.fit({"data": {"hmd": country, "sex": "male", "years": "1980-2004"}, "model": "lc"}, out=run)
    mortcli.update({"data": {"years": "1980-2005"}}, from_run=run, out=run)
    loaded = mortcli.load(run)
    later = mortcli.update({"data": {"years": "1980-2009"}}, from_run=run, out=run)
    assert mortcli.update({"data": {"years": "1980-2006"}}, from_run=loaded).updates["last_year"].tolist() == [
        2004,
        2005,
        2006,
    ]
    assert loaded not in {later}


def test_a_run_without_annuities_has_a_table_that_joins_another_runs(country):
    spec = {"data": {"hmd": country, "sex": "male"}, "model": "lc", "forecast": {"simulations": 0}}
    empty, filled = (quick_project(spec | {"annuities": asked}).annuities for asked in ([], [{"interest": 0.03}]))
    assert list(empty.columns) == list(filled.columns)
    assert pd.concat([empty, filled])["year"].dtype.kind == "i"
