"""The filter, the smoother and the score, beside one dense Gaussian vector of every cell."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.stats import multivariate_normal, poisson

from mortcli.models.structural import learning
from mortcli.models.structural.constants import shipped_constants
from mortcli.models.structural.filtering import Observation, Year, absorb, first_state, predict, run_filter
from mortcli.models.structural.smoothing import smooth
from mortcli.models.structural.system import build_system
from tests.support import structural_truth

AGES, YEARS = np.arange(60, 65), 7


def observations(system):
    rng, rows = np.random.default_rng(1), len(system.design)
    truth = structural_truth(system, YEARS, rng)
    used = rng.random((YEARS, rows)) < 0.8
    used[3] = False
    return [
        Observation(
            seen, truth[seen, year], rng.uniform(1e-4, 1e-2, seen.sum()), 0.4 if year == 1 else 1.0, 0.3 * (year == 5)
        )
        for year, seen in enumerate(used)
    ]


def dense(system, seen):
    """The posterior means of every state and shock, the last state's covariance, the likelihood and the leverages."""
    size, count = len(system.drift), len(seen)
    powers = [np.linalg.matrix_power(system.transition, steps) for steps in range(count)]
    spread = np.block(
        [[powers[t - s] if s <= t else np.zeros((size, size)) for s in range(count)] for t in range(count)]
    )
    mean = spread @ np.concatenate([system.first_mean, *[system.drift] * (count - 1)])
    states = spread @ block_diag(system.first_covariance, *[system.innovation] * (count - 1)) @ spread.T
    used = np.concatenate([one.used for one in seen])
    design = np.kron(np.eye(count), system.design)[used]
    shocks = block_diag(*((system.shock + one.size**2 * system.unusual_shock) / one.presence for one in seen))
    explained = design @ states @ design.T + shocks[np.ix_(used, used)]
    total = explained + np.diag(np.concatenate([one.noise + system.cell_variance / one.presence for one in seen]))
    values = np.concatenate([one.values for one in seen])
    weights, across = np.linalg.solve(total, values - design @ mean), states @ design.T
    return {
        "states": (mean + across @ weights).reshape(count, -1).T,
        "shocks": (shocks[:, used] @ weights).reshape(count, -1).T,
        "last": (states - across @ np.linalg.solve(total, across.T))[-size:, -size:],
        "loglik": multivariate_normal(design @ mean, total).logpdf(values),
        "dimension": np.trace(np.linalg.solve(total, explained)),
    }


@pytest.mark.parametrize("sexes", [1, 2])
def test_the_filter_and_the_smoother_are_the_dense_calculation(sexes):
    system = build_system(shipped_constants(), AGES, sexes)
    seen = observations(system)
    states, updates = zip(*run_filter(system, seen), strict=True)
    smoothed, expected = smooth(system, updates), dense(system, seen)
    np.testing.assert_allclose(smoothed.states, expected["states"], atol=1e-8)
    np.testing.assert_allclose(smoothed.shocks, expected["shocks"], atol=1e-8)
    np.testing.assert_allclose(states[-1].covariance, expected["last"], atol=1e-9)
    np.testing.assert_allclose(states[2].mean, dense(system, seen[:3])["states"][:, -1], atol=1e-8)
    assert sum(update.loglik for update in updates) == pytest.approx(expected["loglik"], abs=1e-6)
    assert smoothed.leverages.sum() == pytest.approx(expected["dimension"])


def test_a_years_update_is_the_poisson_mode_and_its_likelihood_the_integral():
    system = build_system(shipped_constants(), AGES)
    exposures, deaths = np.full(5, 300.0), np.array([0.0, 7, 2, 0, 5])
    state = predict(system, absorb(system, first_state(system), Year(np.full(5, 10.0), np.full(5, 1e3)))[0])
    after, update = absorb(system, state, Year(deaths, exposures))
    expected, signal = system.design @ state.mean, system.design @ state.covariance @ system.design.T
    prior = multivariate_normal(expected, signal + system.shock + system.cell_variance * np.eye(5))
    found = minimize(
        lambda logs: -prior.logpdf(logs) - poisson.logpmf(deaths, exposures * np.exp(logs)).sum(), expected, tol=1e-10
    )
    np.testing.assert_allclose(
        system.design @ after.mean, expected + signal @ np.linalg.solve(prior.cov, found.x - expected), atol=1e-5
    )
    drawn = prior.rvs(100_000, random_state=1)
    integral = np.log(np.exp(poisson.logpmf(deaths, exposures * np.exp(drawn)).sum(axis=1)).mean())
    assert update.loglik == pytest.approx(integral, abs=0.03)


@pytest.mark.parametrize(("sexes", "groups"), [(1, ["curves", "sizes", "lengths", "years"]), (2, ["sexes"])])
def test_the_score_is_the_slope_of_the_likelihood(sexes, groups):
    constants = shipped_constants()
    series, point = [observations(build_system(constants, AGES, sexes))], learning.coordinates(constants, groups)
    nudge = 1e-4 * np.random.default_rng(1).normal(size=len(point))
    (up, _), (down, _), (_, scores) = (
        learning.loglik_and_scores(constants, groups, point + step, AGES, sexes, series) for step in (nudge, -nudge, 0)
    )
    assert scores[0] @ nudge == pytest.approx((up - down) / 2, rel=1e-3)


def test_learning_recovers_the_constants_of_simulated_data():
    truth, ages, rng = shipped_constants(), np.arange(65, 77), np.random.default_rng(1)
    system, series = build_system(truth, ages), []
    for _ in range(12):
        rates, exposures = np.exp(structural_truth(system, 30, rng)), np.full(len(ages), 1e6)
        series.append([Year(rng.poisson(exposures * year) * 1.0, exposures) for year in rates.T])
    start = truth | {"sizes": {name: 2.5 * size for name, size in truth["sizes"].items()}}
    learned, _ = learning.learn(
        start, ["sizes"], [learning.Band(ages, 1, series)], lambda tasks: [task() for task in tasks]
    )
    for name in ("rough_step", "single_cohort"):
        assert learned["sizes"][name] == pytest.approx(truth["sizes"][name], rel=0.2)
