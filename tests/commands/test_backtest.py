import numpy as np
import pandas as pd
import pytest

import mortcli
from mortcli.validation.scores import PathErrors
from tests.support import write_country

ELEVEN = ["AUS", "BEL", "CAN", "FIN", "FRATNP", "GBRTENW_2020", "ITA", "JPN", "NLD", "SWE", "USA"]


def test_scores_match_a_separate_fit(country):
    data = {"hmd": country, "sex": "male"}
    results = mortcli.backtest({"data": data, "backtest": {"origins": 2003, "horizon": 3, "window": 15}})
    forecast = mortcli.fit({"data": data | {"years": "1989-2003"}, "forecast": {"horizon": 3}}).forecast
    actual = mortcli.fit({"data": data}).fitted.query("2003 < year < 2007")["observed"].to_numpy()
    ratio = (forecast["m"].to_numpy() / actual).reshape(3, 20)
    np.testing.assert_allclose(results.backtest["mape"], 100 * np.abs(ratio - 1).mean(axis=1))
    np.testing.assert_allclose(results.backtest["bias"], np.log(ratio).mean(axis=1))
    np.testing.assert_allclose(results.backtest["rmse"], np.sqrt((np.log(ratio) ** 2).mean(axis=1)))
    assert results.backtest["cumulative_mape"].iloc[-1] == pytest.approx(100 * np.abs(ratio - 1).mean())
    assert results.backtest_ages.query("first_age == 70")["mape"].iloc[0] == pytest.approx(
        100 * np.abs(ratio[0, 10:] - 1).mean()
    )
    assert set(results.backtest_summary["model"]) == {"rh", "naive"}


@pytest.mark.parametrize("strategy", ["refit", "invariant", "strict"])
def test_nothing_after_an_origin_informs_its_forecast(tmp_path, strategy):
    def hole(deaths, _):
        deaths[4, 20] = np.nan

    def another_future(deaths, exposures):
        hole(deaths, exposures)
        deaths[:, 24:] *= np.linspace(0.5, 2, 20)[:, None]

    models = [
        "rh",
        {"name": "h1", "cohort": "free"},
        "li-lee",
        "pspline",
        "naive",
        {"name": "lc", "forecast": {"innovations": "auto", "jump_off": "observed"}},
        {"name": "ensemble", "members": ["lc", "apc"], "weights": "stacking"},
    ]
    spec = {
        "model": models,
        "forecast": {"simulations": 50},
        "backtest": {"origins": [2002, 2003], "strategy": strategy},
    }
    one, other = (
        mortcli.backtest(
            spec
            | {"data": {"hmd": write_country(tmp_path / change.__name__ / "ABC", change=change), "fill": "lee-carter"}},
            jobs=1,
        )
        for change in (hole, another_future)
    )
    assert not one.failures
    assert not one.backtest["mape"].equals(other.backtest["mape"])
    pd.testing.assert_frame_equal(
        *(results.backtest_forecasts.drop(columns="observed") for results in (one, other)), check_exact=True
    )


def test_a_failed_origin_is_a_row_and_is_counted(country):
    results = mortcli.backtest(
        {"data": {"hmd": country, "sex": "male"}, "backtest": {"origins": [1982, 2000], "horizon": 2}}
    )
    assert results.backtest["status"].tolist() == ["failed"] * 2 + ["converged"] * 2
    assert results.backtest_summary.set_index("model")["failed"].to_dict() == {"naive": 0, "rh": 1}
    assert "origin 1982" in results.failures[0]


def test_default_origins_and_the_recalibration_step(country):
    spec = {"data": {"hmd": country, "sex": "male"}, "model": "lc", "forecast": {"simulations": 0}}
    assert mortcli.backtest(spec).backtest["origin"].unique().tolist() == list(range(1995, 2005))
    assert mortcli.backtest(spec | {"backtest": {"step": 4}}).backtest["origin"].unique().tolist() == [1995, 1999, 2003]


def skill(shared, models, ages="60-89", origins=(1989, 1999, 2009), horizon=10, simulations=0):
    data = {"hmd": shared / "hmd", "populations": ELEVEN, "ages": ages, "years": "1960-2019"}
    spec = {
        "data": data,
        "model": [{"name": "lc", "estimator": "ls"}, *models],
        "forecast": {"simulations": simulations},
    }
    results = mortcli.backtest(spec | {"backtest": {"origins": origins, "horizon": horizon}}, jobs=1)
    assert not results.failures
    return [
        results[name].query("population == 'all'").set_index("model")
        for name in ("backtest_summary", "backtest_horizons")
    ]


def test_the_reference_forecast_table_and_the_ensembles_targets(shared):
    summary, horizons = skill(shared, ["rh", "ensemble"], simulations=1000)
    # ../shared/reference/README.md
    assert summary.loc[["lc", "naive"], "mape"].tolist() == pytest.approx([6.89, 6.43], abs=0.05)
    assert summary.loc[["lc", "naive"], "worst_mape"].tolist() == pytest.approx([16.7, 16.2], abs=0.05)
    assert summary["mape"]["rh"] <= 6.0
    assert summary["worst_mape"]["rh"] <= 15
    assert summary["mape"]["ensemble"] <= 0.75 * summary["mape"]["lc"]
    assert summary["worst_mape"]["ensemble"] <= 11
    assert 0.86 <= summary["coverage"]["ensemble"] <= 0.94
    assert horizons.loc["ensemble"].query("horizon in (1, 5, 10)")["coverage"].between(0.80, 0.97).all()
    assert summary["interval_score"].idxmin() == "ensemble"


@pytest.mark.parametrize("test", [{"ages": "20-89"}, {"origins": (1989, 1999), "horizon": 20}], ids=str)
def test_the_ensemble_beats_lee_carter_elsewhere(shared, test):
    summary, _ = skill(shared, ["ensemble"], **test)
    assert summary["mape"]["ensemble"] < summary["mape"]["lc"]


def test_huangs_mape_is_of_log_rates_on_each_path():
    rng, errors = np.random.default_rng(1), PathErrors(3)
    rates, observed = rng.uniform(0.01, 0.2, (3, 5, 40)), rng.uniform(0.01, 0.2, (3, 5))
    observed[1, 2] = np.nan
    for year in range(3):
        errors.add(year, rates[year], observed[year])
    by_path = 100 * np.nanmean(np.abs(np.log(rates) / np.log(observed)[:, :, None] - 1), axis=(0, 1))
    assert [column[-1] for column in errors.scores.values()] == pytest.approx([by_path.mean(), np.median(by_path)])
