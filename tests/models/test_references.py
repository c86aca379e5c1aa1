"""Real data against StMoMo, the papers' tables and the best optima known (../shared/reference)."""

import json

import numpy as np
import pandas as pd
import pytest

import mortcli
from mortcli.models.statistics import summarise
from tests.support import POPULATIONS, fitted, real

pytestmark = pytest.mark.usefixtures("shared")

STMOMO = {
    "lc_poisson": ("lc", {}),
    "lc_binomial": ("lc", {"link": "logit", "likelihood": "binomial"}),
    "lc2_poisson": ("lc", {"period_terms": 2}),
    "apc_poisson": ("apc", {}),
    "h1_poisson": ("h1", {"cohort": "free"}),
    "cbd_binomial": ("cbd", {}),
    "cbd_poisson_log": ("cbd", {"link": "log", "likelihood": "poisson"}),
    "m6_binomial": ("m6", {}),
    "m7_binomial": ("m7", {}),
    "m8_binomial_xc110": ("m8", {"pivot_age": 110}),
    "plat_poisson": ("plat", {}),
}


@pytest.mark.parametrize("entry", STMOMO)
def test_stmomo(shared, entry):
    expected, (name, options) = json.loads((shared / "reference/stmomo.json").read_text())[entry], STMOMO[entry]
    fit = fitted(real("GBRTENW", "male", (55, 89), (1961, 2011)), name, clip_cohorts=3, **options)
    statistics = summarise(fit)
    assert (statistics.n_obs, statistics.n_params) == (expected["nobs"], expected["npar"])
    assert (statistics.loglik, statistics.deviance) == pytest.approx(
        (expected["loglik"], expected["deviance"]), rel=1e-6
    )
    rates = np.hstack([fit.rates(), fit.forecaster().central(20)])
    rates = rates if expected["link"] == "log" else -np.expm1(-rates)
    for part, tolerance in (("fitted", 1e-6), ("forecast", 1e-3)):
        for cell, value in expected.get(part, {}).items():
            assert rates[int(cell[3:5]) - 55, int(cell[6:]) - 1961] == pytest.approx(value, rel=tolerance)


@pytest.mark.parametrize(("name", "share"), [("h1", 1.0), ("rh", 0.95)])
def test_best_known_optima_are_reached(shared, name, share):
    reached = []
    for row in pd.read_csv(shared / "reference/optima.csv").query("model == @name").itertuples():
        found = summarise(fitted(real(row.population, row.sex), name, estimator=row.estimator, cohort=row.cohort))
        reached.append(found.l2 <= row.l2 * (1 + 1e-4) if row.estimator == "ls" else found.loglik >= row.loglik - 0.05)
    assert np.mean(reached) >= share


@pytest.mark.parametrize("population", POPULATIONS)
def test_default_cohort_models_converge_and_forecast_plausibly(population):
    for sex in ("female", "male"):
        for ages in ((55, 89), (20, 89), (0, 100)):
            for name in ("h1", "rh"):
                fit = fitted(real(population, sex, ages), name)
                forecast = fit.forecaster().central(50)
                assert np.isfinite(forecast).all()
                assert 0.1 < forecast[70 - ages[0], -1] / fit.rates()[70 - ages[0], -1] < 1.6, (sex, ages, name)


@pytest.mark.parametrize(
    ("estimator", "cohort", "l2", "loglik"),  # Guo & Li, Table 4, England & Wales males
    [
        ("mle", "free", 0.682, -13149),
        ("ls", "free", 0.663, -13208),
        ("mle", "trendless", 0.721, -13247),
        ("ls", "trendless", 0.697, -13321),
    ],
)
@pytest.mark.parametrize("papers_own", [False, True])
def test_guo_and_li_h1(estimator, cohort, l2, loglik, papers_own):
    solver = {"ls": "als", "mle": "cyclic"}[estimator] if papers_own else "newton"
    found = summarise(fitted(real("GBRTENW_2020", "male"), "h1", estimator=estimator, cohort=cohort, solver=solver))
    assert found.l2 == pytest.approx(l2, abs=0.001)
    assert found.loglik == pytest.approx(loglik, abs=2)


def test_free_rh_betters_guo_and_li_table_1():
    surface = real("GBRTENW_2020", "male")
    assert summarise(fitted(surface, "rh", estimator="ls", cohort="free")).l2 < 0.565 - 0.005
    assert summarise(fitted(surface, "rh", cohort="free")).loglik > -12843 + 20


def test_mok_table_9_under_their_cohort_convention(shared):
    model = {"name": "rh", "cohort": "free", "zero_cohorts": 5, "forecast": {"cohort": "zero", "simulations": 0}}
    data = {"hmd": shared / "hmd/GBRTENW", "sex": "male", "ages": "60-89", "years": "1951-2016"}
    scores = mortcli.backtest({"data": data, "model": model, "backtest": {"origins": "2000-2015"}}, jobs=1).backtest
    assert scores.groupby("horizon")["mape"].mean()[[1, 3, 5]].tolist() == pytest.approx([2.12, 3.43, 4.99], abs=0.04)


@pytest.mark.parametrize(
    ("name", "sex", "years", "deviance"),
    [("LVA", "male", (1990, 2016), 807.454), ("FIN", "female", (1995, 2019), 767.970)],
)
def test_free_h1_finds_the_optimum_beyond_the_ridge(name, sex, years, deviance):
    """A start from the stable fit settles on the near side, at 813.4 and 769.4."""
    fit = fitted(real(name, sex, (55, 89), years), "h1", cohort="free")
    assert summarise(fit).deviance == pytest.approx(deviance, abs=1e-3)
