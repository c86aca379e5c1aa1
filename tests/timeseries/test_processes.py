import warnings

import numpy as np
import pytest
from statsmodels.tsa.arima.model import ARIMA

from mortcli.errors import FitError
from mortcli.timeseries import autoregression
from mortcli.timeseries.arima import general_arima
from mortcli.timeseries.fitting import fit_process
from mortcli.timeseries.indices import model_indices

RNG = np.random.default_rng(5)
SHOCKS = RNG.normal(0, 1, 81)
WALK = np.cumsum(-0.5 + SHOCKS[1:] + 0.6 * SHOCKS[:-1])


def future(values, process, years=10, **options):
    model = model_indices(["k"], 0, values[None], process, **options)
    return model, model.path(len(values), years)[:, 0, 0]


def statsmodels_forecast(values, order):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ARIMA(values, order=order, trend="ctn"[order[1]]).fit(method_kwargs={"maxiter": 500}).get_forecast(10)


@pytest.mark.parametrize("order", [(1, 1, 0), (0, 1, 1), (2, 1, 1), (2, 0, 0), (0, 2, 1)])
@pytest.mark.parametrize("gap", [False, True])
def test_mean_and_spread_match_statsmodels(order, gap):
    values = WALK.copy() if order[1] else np.diff(WALK)
    values[40:42] = np.nan if gap else values[40:42]
    model, central = future(values, "arima({},{},{})".format(*order), drift_uncertainty=False)
    expected = statsmodels_forecast(values, order)
    np.testing.assert_allclose(central, expected.predicted_mean, atol=0.01)
    paths = model.path(len(values), 10, 20_000, np.random.default_rng(1))[:, 0]
    np.testing.assert_allclose(paths.std(axis=1), expected.se_mean, rtol=0.03)


@pytest.mark.parametrize("gaps", [[], [76, 77, 78], [1, 2, 40], [30, 32, 33, 75, 76, 77]])
def test_the_direct_arima_has_the_general_ones_estimates(gaps):
    values = WALK.copy()
    values[gaps] = np.nan
    direct, general = fit_process("arima(1,1,0)", values), general_arima(values, (1, 1, 0))
    (model, central), expected = (
        future(values, "arima(1,1,0)", drift_uncertainty=False),
        statsmodels_forecast(values, (1, 1, 0)),
    )
    np.testing.assert_allclose(central, expected.predicted_mean, atol=0.01)
    paths = model.path(len(values), 10, 20_000, np.random.default_rng(1))[:, 0]
    np.testing.assert_allclose(paths.std(axis=1), expected.se_mean, rtol=0.02)
    assert (direct.estimates["ar1"], direct.drift, direct.sd) == pytest.approx(
        (general.estimates["ar1"], general.drift, general.sd), abs=1e-3
    )
    assert direct.drift_se == pytest.approx(general.drift_se, rel=0.03)


def test_the_mean_reverting_process_matches_statsmodels_across_gaps():
    values = np.diff(WALK)
    values[[20, 21, 50]] = np.nan
    np.testing.assert_allclose(
        future(values, "ar1")[1], statsmodels_forecast(values, (1, 0, 0)).predicted_mean, atol=1e-3
    )


def test_a_gap_counts_as_that_many_years_of_drift_and_variance():
    process = fit_process("rwd", np.array([0, -1, np.nan, np.nan, -7, -10.0]))
    assert process.drift == -2
    assert process.sd**2 == pytest.approx((1**2 + 0**2 / 3 + 1**2) / 2)


def test_a_gap_at_the_end_is_forecast_across():
    assert future(np.array([0, -1, -3, -3, np.nan, np.nan]), "rwd", 1)[1] == pytest.approx([-6])


def test_lookback_uses_the_last_years():
    assert future(WALK, "rwd", lookback=20)[0].processes[0].drift == pytest.approx((WALK[-1] - WALK[-20]) / 19)


def test_the_straight_line_is_least_squares():
    np.testing.assert_allclose(
        future(WALK, "linear")[1], np.polyval(np.polyfit(np.arange(80), WALK, 1), np.arange(80, 90))
    )


def test_auto_finds_the_serial_correlation():
    chosen = fit_process("auto", WALK)
    assert chosen.aicc < general_arima(WALK, (0, 1, 0)).aicc - 10


@pytest.mark.parametrize("innovations", ["normal", "nig"])
def test_several_indices_keep_their_covariance(innovations):
    values = np.cumsum(np.random.default_rng(1).multivariate_normal([0, 0], [[1, 1.6], [1.6, 4]], 400).T, axis=1)
    model = model_indices(["k1", "k2"], 0, values, "rwd", None, innovations, False)
    np.testing.assert_allclose(
        np.cov(model.path(400, 1, 40_000, np.random.default_rng(1))[0]), np.cov(np.diff(values)), rtol=0.05
    )


def test_too_short_a_series_is_refused():
    with pytest.raises(FitError, match="at least 3"):
        fit_process("rwd", np.array([1.0, 2.0]))


@pytest.mark.parametrize("theta", [0.6, -0.5, -1.0])
def test_the_drift_and_its_error_are_generalised_least_squares(theta):
    values = np.cumsum(-0.5 + SHOCKS[1:31] + theta * SHOCKS[:30])
    model, central = future(values, "arima(0,1,1)")
    (process,) = model.processes
    fitted = process.estimates["ma1"]
    covariance = process.sd**2 * ((1 + fitted**2) * np.eye(39) + fitted * (np.eye(39, k=1) + np.eye(39, k=-1)))
    inverse = np.linalg.inv(covariance[:29, :29])
    assert process.drift_se == pytest.approx(inverse.sum() ** -0.5, rel=1e-3)
    # The exact error of the best linear forecast ten years on, with the drift estimated.
    cross = covariance[:29, 29:].sum(axis=1)
    unexplained = 10 - inverse.sum(axis=0) @ cross
    variance = covariance[29:, 29:].sum() - cross @ inverse @ cross + unexplained**2 / inverse.sum()
    paths = model.path(30, 10, 40_000, np.random.default_rng(1))[-1, 0]
    assert (paths.mean(), paths.std()) == pytest.approx((central[-1], np.sqrt(variance)), rel=0.02)


def test_a_moving_average_unit_root_is_flagged_and_never_chosen():
    line = -0.5 * np.arange(25) + SHOCKS[:25]
    assert "moving-average root" in fit_process("arima(0,1,1)", line).warning
    chosen = fit_process("auto", line)
    assert not chosen.warning
    assert chosen.drift_se > fit_process("rwd", line).drift_se / 3


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    fit = ARIMA.fit

    def hurried(self, *start, method_kwargs, **options):
        return fit(self, *start, method_kwargs=method_kwargs | {"maxiter": 1}, **options)

    monkeypatch.setattr(ARIMA, "fit", hurried)
    assert "did not converge" in fit_process("arima(2,1,2)", WALK).warning


@pytest.mark.parametrize(("process", "histories"), [("rwd", 200), ("arima(1,1,0)", 200), ("auto", 30)])
def test_ninety_percent_intervals_cover_a_known_random_walk(process, histories):
    covered = []
    for seed in range(histories):
        rng = np.random.default_rng(seed)
        past = np.cumsum(rng.normal(-0.5, 1, 25))
        futures = past[-1] + rng.normal(-0.5, 1, (15, 500)).sum(axis=0)
        low, high = np.quantile(future(past, process)[0].path(25, 15, 500, rng)[-1, 0], [0.05, 0.95])
        covered.append((low <= futures) & (futures <= high))
    assert 0.8 <= np.mean(covered) <= 0.95


@pytest.mark.parametrize("seed", range(5))
def test_the_short_cut_for_a_series_without_gaps_is_the_filter(seed):
    values = np.cumsum(np.convolve(np.random.default_rng(seed).normal(0.3, 1, 60), [1, 0.4 * seed - 0.8])[:60])
    sums, lengths = np.diff(values), np.ones(59, dtype=int)
    plain = autoregression._maximise(
        lambda grid: autoregression._whiten_sums(sums, lengths, grid)[0], np.arange(1, 60), 60
    )
    assert autoregression.fit_changes(values)[0][:4] == pytest.approx(plain[:4], rel=1e-12)


@pytest.mark.parametrize("lags", [1, 2])
def test_least_squares_autoregressions_are_statsmodels(lags):
    from statsmodels.tsa.ar_model import AutoReg

    values = np.cumsum(np.random.default_rng(lags).normal(-1, 1, 30))
    theirs, model = AutoReg(values, lags).fit(), model_indices(["k1"], 1990, values[None], f"ar({lags})")
    assert list(model.processes[0].estimates.values()) == pytest.approx(np.roll(theirs.params, -1))
    assert model.path(2020, 80)[:, 0, 0] == pytest.approx(theirs.forecast(80))
    assert model.path(2020, 1, 20_000, np.random.default_rng(1)).std() == pytest.approx(
        np.sqrt(theirs.scale * theirs.nobs / theirs.df_resid), rel=0.03
    )
