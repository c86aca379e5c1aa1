from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortcli.models.spline.regression import SplineRegression
from mortcli.models.statistics import summarise
from mortcli.solvers.als import als_sweeps
from mortcli.solvers.problem import pose
from mortcli.solvers.starts import cold_start
from tests.support import fitted, recipe, simulate


@given(
    seed=st.integers(0, 10_000),
    model=st.sampled_from([("lc", "free"), ("apc", "free"), ("h1", "free"), ("h1", "trendless"), ("rh", "free")]),
    tolerance=st.sampled_from([1e-2, 1e-8]),
)
def test_als_never_increases_its_objective(seed, model, tolerance):
    surface, _ = simulate(seed=seed, exposure=5000, n_ages=8, n_years=14)
    chosen = recipe(model[0], estimator="ls", cohort=model[1])
    problem = pose(surface, chosen)
    sweeps = als_sweeps(problem, cold_start(problem, chosen.model, surface.midpoints), tolerance)
    assert np.diff([sweep.objective for sweep in islice(sweeps, 40)]).max() <= 1e-12


@pytest.mark.parametrize(("solver", "estimator"), [("als", "ls"), ("cyclic", "mle")])
@pytest.mark.parametrize("name", ["lc", "apc"])
def test_reference_solvers_agree_with_the_default(name, solver, estimator):
    surface, _ = simulate()
    one, other = (
        fitted(surface, name, estimator=estimator, solver=which, tolerance=1e-13) for which in (solver, "newton")
    )
    for letter in "abkcg":
        np.testing.assert_allclose(getattr(one.parameters, letter), getattr(other.parameters, letter), atol=1e-4)


def test_pspline_solves_the_full_kronecker_equations():
    surface, _ = simulate("lc")
    fit, regression = fitted(surface, "pspline"), SplineRegression(surface)
    design, expected = np.kron(regression.by_age, regression.by_year), (fit.rates() * surface.exposures).ravel()
    penalty = regression.penalty(fit.spline.age_smoothing, fit.spline.year_smoothing)
    information = design.T @ (expected[:, None] * design)
    np.testing.assert_allclose(
        design.T @ (surface.deaths.ravel() - expected), penalty @ fit.spline.coefficients.ravel(), atol=1e-3
    )
    assert fit.n_params == pytest.approx(np.trace(np.linalg.solve(information + penalty, information)), rel=1e-5)


def test_pspline_recovers_and_extends_a_plane():
    surface, _ = simulate("lc", exposure=1e6)
    plane = np.exp(-4.5 + 0.1 * np.arange(20)[:, None] - 0.02 * np.arange(40))
    noisy = np.random.default_rng(1).poisson(plane[:, :30] * 1e6) / 1e6
    fit = fitted(surface.with_rates(noisy), "pspline")
    assert summarise(fit).n_params < 8
    np.testing.assert_allclose(fit.forecaster().central(10), plane[:, 30:], rtol=0.005)
