"""forecast.csv's central rates come back from the run's CSV files, with no help from mortcli."""

import numpy as np
import pandas as pd
import pytest

import mortcli
from mortcli.models.catalogue import MODELS
from tests.support import ONE_JOB, cli, hmd_text, quick_project, table, vector, write_country
from tests.tables.rebuild_forecast import rebuild

KEYS = ["population", "sex", "model", "estimator"]
SHOCKS = [1995, 2006, 2007]
LONG_TERM = {"long_term_rate": {70: 0.015, 110: 0}, "convergence": {"age": 8, "cohort": 15}}
FAMILIES = [
    "rh",
    "m7",
    "li-lee",
    "pspline",
    "naive",
    "structural",
    {"name": "structural", "pool": "sexes", "label": "pooled"},
    {"name": "lc", "link": "logit", "label": "logit"},
    {"name": "cbd", "link": "log-q", "estimator": "ls", "label": "log-q"},
    {"name": "ensemble", "members": ["lc", "cbd", "structural"], "weights": [3, 2, 1]},
]


def assert_rebuilt(folder):
    """Returns the names of the parameters that it took."""
    parameters, forecast = table(folder, "forecast_parameters"), table(folder, "forecast")
    assert not parameters.duplicated([*KEYS, "parameter", "index", "year"]).any()
    assert np.isfinite(parameters["value"]).all()
    by_fit, forecasts = parameters.groupby(KEYS), forecast.groupby(KEYS)
    assert len(by_fit) == len(forecasts) == len(table(folder, "statistics"))
    for keys, rows in forecasts:
        written, rebuilt = rows.pivot(index="age", columns="year", values="m"), rebuild(by_fit.get_group(keys))
        assert (list(rebuilt.index), list(rebuilt.columns)) == (list(written.index), list(written.columns))
        np.testing.assert_allclose(rebuilt, written, rtol=1e-12, err_msg=str(keys))
    return set(parameters["parameter"])


def shocked_country(folder, last_year=2009):
    def strike(deaths, exposures):
        deaths[:, [year - 1980 for year in SHOCKS if year <= last_year]] *= 1.2

    return write_country(folder / "ABC", last_year=last_year, change=strike)


def project(folder, data, model, forecast, **spec):
    spec |= {"data": data, "model": model, "forecast": {"simulations": 0, "horizon": 20} | forecast}
    return quick_project(spec, out=folder / "run")


@pytest.mark.parametrize(
    "forecast",
    [
        {},
        {"shocks": SHOCKS, "jump_off": "observed", "shock_half_life": 2},
        {"shocks": SHOCKS, "shock_half_life": 0},
        {"jump_off": "observed"} | LONG_TERM,
        {"shocks": SHOCKS} | LONG_TERM,
    ],
    ids=["plain", "shocks", "no excess", "long term", "shocks and long term"],
)
def test_every_family(tmp_path, forecast):
    project(tmp_path, {"hmd": shocked_country(tmp_path)}, FAMILIES, forecast)
    names = assert_rebuilt(tmp_path / "run")
    assert ("excess" in names) == ("shocks" in forecast and forecast.get("shock_half_life") != 0)
    assert ("long_term_rate" in names) == ("long_term_rate" in forecast)


def test_every_model_of_a_run_that_only_fits(tmp_path):
    data = {"hmd": shocked_country(tmp_path)}
    spec = {"data": data, "model": list(MODELS), "forecast": {"shocks": SHOCKS}}
    results = mortcli.fit(spec, out=tmp_path / "run", jobs=1)
    assert_rebuilt(tmp_path / "run")
    written = table(tmp_path / "run", "forecast_parameters")
    pd.testing.assert_frame_equal(results.forecast_parameters.astype({"index": float}), written, check_dtype=False)


def test_cell_errors_and_a_treated_cohort_index(tmp_path):
    data = {"hmd": shocked_country(tmp_path), "sex": "male"}
    project(tmp_path, data, "h1", {"cohort_treatment": {"cut": "1925-1930"}}, estimator="cox-levy")
    assert "error_mean" in assert_rebuilt(tmp_path / "run")


@pytest.mark.parametrize("strategy", ["invariant", "strict", "refit"])
def test_after_an_update(tmp_path, strategy):
    data = {"hmd": shocked_country(tmp_path, 2006)}
    project(tmp_path, data, ["rh", "li-lee", "structural", "ensemble"], {"shocks": SHOCKS})
    shocked_country(tmp_path, 2008)
    cli("update", "--from", tmp_path / "run", "--set", f"update.strategy={strategy}", *ONE_JOB)
    assert table(tmp_path / "run", "forecast")["year"].min() == 2009
    assert "excess" in assert_rebuilt(tmp_path / "run")


def test_after_a_revision(tmp_path):
    def revise(deaths, exposures):
        deaths[:, 2005 - 1980] *= 1.1

    project(tmp_path, {"hmd": write_country(tmp_path / "ABC", last_year=2005)}, ["lc", "structural"], {})
    write_country(tmp_path / "ABC", last_year=2006, change=revise)
    cli("update", "--from", tmp_path / "run", *ONE_JOB)
    assert 2005 in set(table(tmp_path / "run", "revisions")["year"])
    assert_rebuilt(tmp_path / "run")


def test_the_vectors_are_those_of_the_fit_without_shock_years(tmp_path):
    data = {"hmd": shocked_country(tmp_path), "sex": "male"}
    results = project(tmp_path, data, "lc", {"shocks": SHOCKS})
    published, used = (vector(results[name], "k1") for name in ("parameters", "forecast_parameters"))
    assert sorted(set(published.index) - set(used.index)) == SHOCKS
    indices = vector(results.indices.query("projected"), "k1")
    np.testing.assert_allclose(used[indices.index], indices, rtol=1e-12)


@pytest.mark.parametrize(
    ("ages", "spec", "expected"),
    [
        ("55-89", {}, {"anchor_level", "final_logit"}),
        ("30-79", {"closure": {"anchor_age": 89}, "fractional_age": "uniform"}, {"cohort_fade", "law_from_age"}),
        ("60-95", {"closure": {"method": "coale-kisker"}}, {"final_rate"}),
        ("60-84", {"closure": {"max_age": 95}}, {"anchor_level"}),
    ],
)
@pytest.mark.parametrize("forecast", [{}, LONG_TERM], ids=["own trend", "long term"])
def test_real_data_after_the_pandemic_under_each_closure(tmp_path, shared, ages, spec, expected, forecast):
    data = {"hmd": shared / "hmd/SWE", "ages": ages, "years": "1990-2023"}
    project(tmp_path, data, ["h1", {"name": "structural", "pool": "sexes"}], forecast, **spec)
    assert expected | {"excess"} <= assert_rebuilt(tmp_path / "run")


def test_pooled_sexes_that_are_kept_from_crossing(tmp_path):
    """Men's rates close in on women's so fast that the forecast would cross them."""
    ages, years, folder = np.arange(60, 80), np.arange(1980, 2010), tmp_path / "ABC"
    exposures = np.full((len(ages), len(years)), 1e6)
    women = exposures * np.exp(-4.5 + 0.1 * (ages[:, None] - 60) - 0.01 * (years - 1980))
    men = women * np.exp(0.02 * (2011 - years))
    folder.mkdir()
    (folder / "Deaths_1x1.txt").write_text(hmd_text("Deaths", ages, years, women, men))
    (folder / "Exposures_1x1.txt").write_text(hmd_text("Exposure to risk", ages, years, exposures, exposures))
    project(tmp_path, {"hmd": folder}, {"name": "structural", "pool": "sexes"}, {})
    assert "sex_parting" in assert_rebuilt(tmp_path / "run")
