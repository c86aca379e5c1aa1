from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from mortcli.fitting.outliers import outlying_last_years
from mortcli.models.ensemble.stacking import stack
from mortcli.models.forecast_checks import check_trend
from mortcli.quantiles import quantiles_in_place
from mortcli.randomness import Stream
from mortcli.settings.forecast_settings import CohortTreatment
from mortcli.validation.scores import Comparison, cell_scores
from tests.support import fitted, forecaster_of, simulate


def test_the_forecast_is_the_formula_with_barely_seen_cohorts_forecast():
    fit = fitted(simulate()[0], "rh")
    forecaster, (a, b, k, c, g) = fit.forecaster(), vars(fit.parameters).values()
    born = forecaster.cohort.path(1901, 49 + 30)[:, 0, 0]
    np.testing.assert_array_equal(born[3:46], g[0, 3:46])
    assert (born[46:49] != g[0, 46:]).all()
    drift = (k[0, -1] - k[0, 0]) / 29
    expected = [
        [a[x] + b[0, x] * (k[0, -1] + drift * h) + c[0, x] * born[2009 + h - 60 - x - 1901] for h in range(1, 31)]
        for x in range(20)
    ]
    np.testing.assert_allclose(np.log(forecaster.central(30)), expected)


def test_an_observed_jump_off_moves_every_path_and_skips_a_zero():
    surface, _ = simulate("lc", exposure=2000)
    rates = surface.rates.copy()
    rates[0, -1] = 0
    fit = fitted(surface.with_rates(rates), "lc")
    plain, jumped = (forecaster_of(fit, jump_off=start) for start in ("fitted", "observed"))
    ratio = np.append(1.0, (rates / fit.rates())[1:, -1])[:, None]
    np.testing.assert_allclose(jumped.central(5), plain.central(5) * ratio)
    for before, after in zip(*(one.draws(5, 50, Stream(1)).predictors() for one in (plain, jumped)), strict=True):
        np.testing.assert_allclose(np.exp(after), np.exp(before) * ratio)


def test_naive_continues_each_ages_own_drift():
    surface, _ = simulate()
    change = (surface.rates[:, -1] / surface.rates[:, 0]) ** (10 / 29)
    np.testing.assert_allclose(fitted(surface, "naive").forecaster().central(10)[:, -1], surface.rates[:, -1] * change)


def test_li_lee_forecasts_do_not_diverge_and_share_their_shocks():
    one = simulate("lc", seed=1)[0]
    other = replace(simulate("lc", seed=2)[0], sex="female")
    forecasters = [fitted(data, "li-lee", [one, other]).forecaster() for data in (one, other)]
    gap = np.log(forecasters[0].central(300) / forecasters[1].central(300))
    assert np.abs(gap[:, -1] - gap[:, -50]).max() < 0.002
    common = [next(iter(forecaster.draws(1, 20, Stream(1)).k))[0] for forecaster in forecasters]
    np.testing.assert_array_equal(*common)


def test_cohort_treatment_cuts_smooths_and_refits():
    fit = fitted(simulate()[0], "rh")
    cut = forecaster_of(fit, cohort_treatment=CohortTreatment(cut=(1920, 1925))).fit
    np.testing.assert_allclose(np.diff(cut.parameters.g[0, 18:26], 2), 0, atol=1e-12)
    np.testing.assert_allclose(
        (cut.rates() * fit.surface.exposures).sum(axis=1), fit.surface.deaths.sum(axis=1), rtol=1e-6
    )
    averaged = forecaster_of(fit, cohort_treatment=CohortTreatment(smooth="moving-average")).fit
    assert averaged.parameters.g[0, 20] == pytest.approx(fit.parameters.g[0, 18:23].mean())
    smooth = forecaster_of(
        fit, cohort_treatment=CohortTreatment(smooth="polynomial", degree=2, loading_degree=1)
    ).fit.parameters
    np.testing.assert_allclose(np.diff(smooth.g[0, 3:-3], 3), 0, atol=1e-10)
    np.testing.assert_allclose(np.diff(smooth.c, 2), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("shocks", "expected"),
    [
        ({}, []),
        ({2009: 1.2}, [2009]),
        ({2008: 1.2, 2009: 1.15}, [2008, 2009]),
        ({2007: 1.2, 2008: 1.2}, []),
        ({2009: 0.85}, [2009]),
        ({2008: 1.035, 2009: 0.97}, []),
    ],
)
def test_outlying_last_years(shocks, expected):
    surface, _ = simulate("lc")
    assert (
        outlying_last_years(surface.with_rates(surface.rates * [shocks.get(year, 1) for year in surface.years])).years
        == expected
    )


@pytest.mark.parametrize(("pace", "words"), [(0.02, "rise far against"), (-0.08, "fall far faster")])
def test_a_forecast_far_from_the_past_trend_is_flagged(pace, words):
    surface, _ = simulate("lc")
    (warning,) = check_trend(surface, surface.rates, surface.rates[:, -1:] * np.exp(pace * np.arange(1, 51)))
    assert words in warning.message


@given(seed=st.integers(0, 1000), size=st.integers(1, 50), level=st.floats(0.001, 0.999))
def test_quantiles_are_numpys(seed, size, level):
    values = np.random.default_rng(seed).normal(size=(3, size))
    np.testing.assert_allclose(
        quantiles_in_place(values.copy(), [level])[:, 0], np.quantile(values, level, axis=1), atol=1e-12
    )


@given(seed=st.integers(0, 1000))
def test_stacking_finds_the_constrained_minimum(seed):
    rng = np.random.default_rng(seed)
    errors = rng.normal(size=(4, 50)) * rng.uniform(0.2, 2, (4, 1)) + rng.normal(size=50)
    best = minimize(
        lambda w: np.mean((w @ errors) ** 2),
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    np.testing.assert_allclose(stack(errors), best.x, atol=1e-4)


def test_the_interval_score_by_hand():
    observed, central, lower, upper = (np.exp([[value]]) for value in (-2.0, -2.3, -2.4, -2.1))
    scores = cell_scores(
        Comparison(observed, central, central, central, lower, upper, lower, upper), np.ones(1), (0.05, 0.95)
    )
    assert (scores["interval_score"].item(), scores["coverage"].item(), scores["bias"].item()) == pytest.approx(
        (0.3 + 20 * 0.1, 0, -0.3)
    )


def with_shock(weight, scale=1.0):
    surface, _ = simulate()
    shocked = surface.years >= 2008
    surface = surface.with_rates(surface.rates * np.where(shocked, 1.2, 1))
    return replace(surface, weights=scale * surface.weights * np.where(shocked, weight, 1))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lc", {}),
        ("lc", {"jump_off": "observed", "period": "arima(1,1,0)", "lookback": 20}),
        ("rh", {}),
        ("cbd", {"innovations": "nig"}),
        ("naive", {}),
    ],
)
def test_a_fractional_weight_moves_the_forecast_steadily_from_one_end_to_the_other(name, options):
    levels, spreads = [], []
    for weight in (0, 0.001, 0.25, 0.5, 0.75, 1):
        forecaster = forecaster_of(fitted(with_shock(weight), name), **options)
        levels.append(np.log(forecaster.central(10)[:, -1]).mean())
        spreads.append(np.log(list(forecaster.draws(10, 4000, Stream(1)).rates())[-1]).mean(axis=0).std())
    nudge, *quarters = np.diff(levels) / (levels[-1] - levels[0])
    assert abs(nudge) < 0.005
    assert all(0.125 < step < 0.375 for step in quarters)  # the fit moves too, so the line is not quite straight
    assert spreads[1] == pytest.approx(spreads[0], rel=0.06)
    assert spreads[0] < spreads[3] < spreads[-1]


@pytest.mark.parametrize("scale", [0.01, 50])
def test_only_relative_weights_matter_to_a_forecast(scale):
    one, other = (fitted(with_shock(0.3, by), "lc").forecaster() for by in (1, scale))
    np.testing.assert_allclose(one.central(10), other.central(10), rtol=1e-6)
