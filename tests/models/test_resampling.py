from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import xlogy

from mortcli.fitting.resampling import Resampler, deaths_with_residual, replicator
from tests.support import fitted, real, simulate


def flat(parameters, letters):
    return np.concatenate([getattr(parameters, letter).ravel() for letter in letters])


@pytest.mark.parametrize("scheme", ["semiparametric", "residual"])
@pytest.mark.parametrize(("name", "letters"), [("lc", "abk"), ("h1", "abkg")])
def test_ninety_percent_intervals_cover_the_truth(name, letters, scheme):
    covered = []
    for seed in range(12):
        surface, truth = simulate(name, seed, n_ages=12, n_years=20)
        replicate, rng = replicator(fitted(surface, name), scheme), np.random.default_rng(seed)
        low, high = np.quantile(
            [flat(one().parameters, letters) for one in replicate([rng] * 150)], [0.05, 0.95], axis=0
        )
        covered.append((low <= flat(truth, letters)) & (flat(truth, letters) <= high))
    assert 0.85 <= np.mean(covered) <= 0.95


def assert_centred(fit):
    replicate, rng = replicator(fit, "semiparametric"), np.random.default_rng(1)
    effects = np.array([one().parameters.g[0] for one in replicate([rng] * 100)])
    assert (np.abs(effects.mean(axis=0) - fit.parameters.g[0]) < 0.7 * effects.std(axis=0)).all()


def test_replicates_of_a_penalised_fit_lie_about_it():
    assert_centred(fitted(simulate(exposure=2e4)[0], "rh", cohort_sd=0.01))


@pytest.mark.parametrize("estimator", ["mle", "ls"])
def test_replicates_lie_about_the_fit_where_cohort_effects_are_strong(shared, estimator):
    assert_centred(fitted(real("GBRTENW", "male"), "rh", estimator=estimator))


@pytest.mark.parametrize("name", ["lc", "rh", "m7", "m8"])
def test_a_warm_refit_finds_what_a_cold_fit_does(name):
    fit = fitted(simulate(name)[0], name)
    surface = Resampler(fit, "semiparametric").draw(np.random.default_rng(1))
    np.testing.assert_allclose(fit.refit(surface).rates(), fitted(surface, name).rates(), rtol=1e-5)


def test_rates_alone_get_a_residual_bootstrap():
    fit = fitted(replace(simulate("lc")[0], deaths=None, exposures=None), "lc", estimator="ls")
    assert Resampler(fit, "semiparametric").method == "residual"


@given(mean=st.floats(0.5, 1e6), residual=st.floats(-0.9, 6))
def test_deviance_residuals_invert(mean, residual):
    deaths = deaths_with_residual(np.array([residual]), np.array([mean]))[0]
    deviance = 2 * (xlogy(deaths, deaths / mean) - deaths + mean)
    assert np.sign(deaths - mean) * np.sqrt(max(deviance, 0)) == pytest.approx(residual, abs=1e-4)
