"""Ages with few deaths or none, against the truth behind the data and an independent optimiser."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from mortcli.data.series import Sample
from mortcli.errors import FitError
from mortcli.fitting.resampling import replicator
from mortcli.models.terms.borrowing import ties_of
from tests.support import fitted, real, recipe, simulate, surface_from_counts


def thinned(surface, rows, exposure, deaths=0.0):
    """The surface with other counts at some ages."""
    counts, exposures = surface.deaths.copy(), surface.exposures.copy()
    counts[rows], exposures[rows] = deaths, exposure
    return surface_from_counts("ABC", "male", surface.ages, surface.years, counts, exposures)


def life_expectancy(rates):
    return np.exp(rates / 2 - np.cumsum(rates, axis=0)).sum(axis=0)


@pytest.mark.parametrize("estimator", ["mle", "ls", "wls"])
@pytest.mark.parametrize("name", ["lc", "apc", "h1", "rh", "plat"])
@pytest.mark.parametrize("exposure", [0.0, 1.0])
def test_ages_without_deaths_get_their_true_rates(name, estimator, exposure):
    surface, _ = simulate(name, noise=False)
    fit = fitted(thinned(surface, [0, 7, 8, 19], exposure), name, estimator=estimator)
    assert "a at ages 60, 67-68, 79." in fit.warnings[0].message
    # The first and last years of the end ages belong to cohorts that are seen nowhere else.
    np.testing.assert_allclose(fit.rates()[:, 1:-1], surface.rates[:, 1:-1], rtol=0.05)


def test_a_tied_fit_maximises_the_likelihood_under_its_ties():
    surface, _ = simulate("lc", n_ages=5, n_years=8, exposure=2000)
    surface = thinned(surface, 2, 30.0, [0, 0, 4, 0, 0, 0, 0, 0])
    fit = fitted(surface, "lc")

    def rates(values):
        b = np.array([1, values[5], (values[5] + values[6]) / 2, *values[6:8]])
        return np.exp(values[:5, None] + np.outer(b, np.append(values[8:], -values[8:].sum())))

    def deviance(values):
        return (surface.exposures * rates(values) - surface.deaths * np.log(rates(values))).sum()

    best = minimize(deviance, np.concatenate([np.full(5, -3.5), np.ones(3), np.linspace(0.05, -0.05, 7)]), tol=1e-9)
    np.testing.assert_allclose(fit.rates(), rates(best.x), rtol=1e-3)
    assert fit.n_params == 15


def test_deaths_bunched_in_the_last_years_do_not_become_a_trend():
    surface, truth = simulate("lc")
    fit = fitted(thinned(surface, 7, 5.0, [0] * 27 + [1, 1, 2]), "lc")
    assert "b at ages 67." in fit.warnings[0].message
    assert fit.parameters.b[0, 7] == pytest.approx(truth.b[0, 7], rel=0.1)


def test_few_deaths_alone_tie_nothing():
    fit = fitted(thinned(simulate("lc")[0], 7, 20.0, [1, 0, 0] * 10), "lc")
    assert (fit.warnings, fit.n_params, ties_of(fit.estimate)) == ((), 68, None)


def test_rates_alone_borrow_too():
    surface, _ = simulate("lc", noise=False)
    fit = fitted(replace(thinned(surface, 7, 1.0), deaths=None, exposures=None), "lc", estimator="ls")
    np.testing.assert_allclose(fit.rates(), surface.rates, rtol=1e-6)


def test_a_cox_fit_keeps_the_ties():
    surface, _ = simulate("lc", noise=False)
    fit = fitted(thinned(surface, 7, 5.0, [0] * 27 + [1, 1, 2]), "lc", estimator="cox-levy", residuals="normal")
    assert fit.parameters.b[0, 7] == pytest.approx(fit.parameters.b[0, [6, 8]].mean())


def test_with_nobody_to_borrow_from_the_fit_is_refused():
    with pytest.raises(FitError, match=r"Ages 61-79 .* lend"):
        fitted(thinned(simulate()[0], slice(1, None), 1.0), "lc")


def test_the_papers_solvers_refuse_to_borrow():
    with pytest.raises(FitError, match=r"Ages 67 .* newton"):
        fitted(thinned(simulate()[0], 7, 1.0), "lc", solver="cyclic")


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize("name", ["lc", "h1", "rh", "li-lee"])
class TestIceland:
    def fit(self, name, last=2021):
        sexes = [real("ISL", sex, (0, 90), (1999, last)) for sex in ("male", "female")]
        sample = Sample.of(sexes[0], sexes)
        return recipe(name).fit(sample), sample

    def test_life_expectancy_is_the_observed_and_the_forecast_is_tame(self, name):
        fit, _ = self.fit(name)
        assert fit.converged
        assert "borrow" in fit.warnings[0].message
        observed = life_expectancy(fit.surface.rates).mean()
        assert life_expectancy(fit.rates()).mean() == pytest.approx(observed, abs=0.1)
        change = fit.forecaster().central(30)[:, -1] / fit.rates()[:, -1]
        assert np.abs(np.log(change)).max() < np.log(10)

    def test_no_replicate_is_lost(self, name):
        replicate, rng = replicator(self.fit(name)[0], "semiparametric"), np.random.default_rng(1)
        assert all(finish().converged for finish in replicate([rng] * 10))

    @pytest.mark.parametrize("strategy", ["invariant", "strict"])
    def test_updates_keep_their_indices_and_their_warning(self, name, strategy):
        (previous, _), (fresh, sample) = self.fit(name, 2019), self.fit(name)
        fit = previous.extend(sample, strategy)
        assert fit.converged
        assert "borrow" in fit.warnings[0].message
        np.testing.assert_array_equal(fit.parameters.k[:, :-2], previous.parameters.k)
        assert life_expectancy(fit.rates()).mean() == pytest.approx(life_expectancy(fresh.rates()).mean(), abs=0.1)
