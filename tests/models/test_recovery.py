"""Each model against the parameters that generated its data."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortcli.models.statistics import summarise
from mortcli.solvers.parameters import cohort_sums
from tests.support import fitted, recipe, simulate

MODELS = ["lc", "apc", "h1", "rh", "cbd", "m6", "m7", "m8", "plat"]


@pytest.mark.parametrize("name", MODELS)
def test_parameters_are_recovered_from_large_samples(name):
    surface, truth = simulate(name, exposure=1e15)
    fit = fitted(surface, name)
    for letter in "abkcg":
        expected = getattr(truth, letter)
        np.testing.assert_allclose(
            getattr(fit.parameters, letter), expected, atol=2e-3 * np.abs(expected).max(initial=1e-9)
        )


@pytest.mark.parametrize("estimator", ["ls", "wls"])
@pytest.mark.parametrize("name", ["lc", "apc", "h1", "rh", "plat"])
def test_least_squares_fits_exact_rates_exactly(name, estimator):
    surface, _ = simulate(name, noise=False)
    np.testing.assert_allclose(fitted(surface, name, estimator=estimator).rates(), surface.rates, rtol=1e-6)


def test_least_squares_lee_carter_is_the_svd():
    surface, _ = simulate()
    logs = np.log(surface.rates)
    left, values, right = np.linalg.svd(logs - logs.mean(axis=1, keepdims=True))
    parameters = fitted(surface, "lc", estimator="ls").parameters
    np.testing.assert_allclose(parameters.b[0], left[:, 0] / left[:, 0].sum())
    np.testing.assert_allclose(parameters.k[0], values[0] * right[0] * left[:, 0].sum())


@given(seed=st.integers(0, 10_000), name=st.sampled_from(["lc", "apc", "h1", "rh"]), holes=st.booleans())
def test_a_converged_fit_is_stationary_and_meets_its_constraints(seed, name, holes):
    surface, _ = simulate(seed=seed, n_ages=10, n_years=20)
    if holes:
        surface = replace(
            surface, weights=np.random.default_rng(seed).choice([0, 0.5, 1], (10, 20), p=[0.05, 0.1, 0.85])
        )
    fit = fitted(surface, name)
    _, b, k, c, g = (np.nan_to_num(values) for values in vars(fit.parameters).values())
    score = np.nan_to_num(surface.weights * (surface.deaths - surface.exposures * fit.rates()))
    assert np.abs(score.sum(axis=1)).max() < 1e-2
    assert np.abs(b @ score).max() < 1e-2
    assert (b.sum(), k.sum()) == pytest.approx((1, 0), abs=1e-9)
    if name != "lc":
        born = np.flatnonzero(fit.parameters.estimated_cohorts)
        assert (c.sum(), g.sum(), g[0, born] @ born) == pytest.approx((1, 0, 0), abs=1e-8)
        # Along the constraints the gradient vanishes, so what is left is a straight line in the birth year.
        gradient = (cohort_sums(c.T * score) - (name == "rh") * (c**2).mean() * g[0] / 0.05**2)[born]
        assert np.abs(gradient - np.polyval(np.polyfit(born, gradient, 1), born)).max() < 1e-2


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("likelihood", ["poisson", "binomial"])
def test_every_link_and_likelihood_maximises_its_own_likelihood(link, likelihood):
    fit = fitted(simulate()[0], "lc", link=link, likelihood=likelihood)
    best = summarise(fit).loglik
    for nudge in np.random.default_rng(1).normal(0, 1e-5, (6, 20)):
        for sign in (1, -1):
            assert (
                summarise(replace(fit, parameters=replace(fit.parameters, a=fit.parameters.a + sign * nudge))).loglik
                < best
            )


def test_several_terms_are_unique_whatever_the_order_of_the_data():
    surface, _ = simulate(exposure=1e6)
    reversed_ages = replace(
        surface, **{name: getattr(surface, name)[::-1] for name in ("rates", "deaths", "exposures")}
    )
    one, other = (fitted(data, "lc", period_terms=2).parameters for data in (surface, reversed_ages))
    np.testing.assert_allclose(one.k, other.k, atol=1e-5)
    assert (one.b[0] @ one.b[1], one.k[0] @ one.k[1]) == pytest.approx((0, 0), abs=1e-8)


def test_two_cohort_terms_are_orthogonal_and_fit_better():
    surface, _ = simulate(
        errors=0.03 * np.outer(np.linspace(-1, 1, 20), np.ones(30)) * np.cos(np.arange(30) - np.arange(20)[:, None])
    )
    one, two = (fitted(surface, "rh", cohort_terms=terms) for terms in (1, 2))
    assert two.parameters.c[0] @ two.parameters.c[1] == pytest.approx(0, abs=1e-8)
    assert two.n_params == one.n_params + 20 + 49 - 2 - 3
    assert summarise(two).loglik > summarise(one).loglik + 50


def test_zeroed_cohorts_keep_their_cells_and_clipped_ones_do_not():
    surface, _ = simulate()
    zeroed, clipped = fitted(surface, "apc", zero_cohorts=3), fitted(surface, "apc", clip_cohorts=3)
    assert (zeroed.parameters.g[0, [0, 1, 2, -3, -2, -1]] == 0).all()
    assert np.isnan(clipped.parameters.g[0, [0, 1, 2, -3, -2, -1]]).all()
    assert (summarise(zeroed).n_obs, summarise(clipped).n_obs) == (600, 588)


def test_second_stage_matches_each_years_deaths():
    surface, _ = simulate()
    fit = fitted(surface, "lc", estimator="ls", adjust="deaths")
    np.testing.assert_allclose((fit.rates() * surface.exposures).sum(axis=0), surface.deaths.sum(axis=0), rtol=1e-10)
    assert fit.parameters.k.sum() == pytest.approx(0, abs=1e-9)


def test_least_squares_on_log_q():
    surface, _ = simulate()
    expected = np.log(-np.expm1(-surface.rates)).mean(axis=1)
    np.testing.assert_allclose(fitted(surface, "lc", estimator="ls", link="log-q").parameters.a, expected)


def test_li_lee_recovers_a_common_factor_over_unequal_years():
    long, truth = simulate("lc", exposure=1e10, noise=False)
    short = replace(long.with_rates(1.5 * long.rates), population="DEF").between_years(1990, 2004)
    common = fitted(short, "li-lee", [long, short]).common
    np.testing.assert_allclose(common.parameters.k, truth.k - truth.k[0, 10:25].mean(), atol=1e-6)


def test_a_cohort_without_deaths_is_fixed_at_zero_and_named():
    surface, _ = simulate(exposure=100)
    rates = surface.rates.copy()
    rates[-1, 0] = 0
    fit = fitted(surface.with_rates(rates), "apc")
    assert fit.parameters.g[0, 0] == 0
    assert "Birth years 1901" in fit.warnings[0].message


def test_unidentified_parameters_are_not_called_converged():
    surface, _ = simulate()
    alternate_years = replace(surface, weights=surface.weights * (surface.years % 2))
    assert "identify" in recipe("apc").fit(alternate_years).convergence_failure


def test_running_out_of_iterations_is_not_convergence():
    assert "max_iterations" in recipe("rh", max_iterations=1).fit(simulate()[0]).convergence_failure
