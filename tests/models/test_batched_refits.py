from dataclasses import replace

import numpy as np
import pytest

from mortcli.fitting.resampling import Resampler
from mortcli.randomness import Stream
from mortcli.solvers import batch
from mortcli.solvers.reduced_system import ReducedSystem
from tests.support import fitted, forecaster_of, real, simulate

MODELS = [
    ("lc", {}),
    ("lc", {"period_terms": 2, "estimator": "wls"}),
    ("apc", {"clip_cohorts": 3}),
    ("h1", {}),
    ("rh", {}),
    ("rh", {"estimator": "ls", "cohort_terms": 2}),
    ("cbd", {}),
    ("m7", {"zero_cohorts": 2}),
    ("plat", {"link": "logit"}),
]


def replicates(fit, count):
    resampler, rng = Resampler(fit, "semiparametric"), np.random.default_rng(1)
    return fit._refitter(fit.surface), [resampler.draw(rng) for _ in range(count)]


def assert_as_newton_would(fit, count):
    """Newton's own test, with the replicate's own Hessian, and the plain refit beside it."""
    refitter, surfaces = replicates(fit, count)
    for surface, finish in zip(surfaces, refitter.refit_each(surfaces), strict=True):
        found, plain, problem = finish(), refitter.refit(surface), refitter._posed(surface, False)[1]
        system = ReducedSystem(problem, len(found.parameters.k), len(found.parameters.g))
        point = system.point(*system.pack(found.parameters), None, problem.loss.precision)
        hessian = system.linearise(point, exact=True)
        assert hessian.factorise(1e-13).step(system.descent(point, hessian)).gain <= 1e-8 * point.objective
        np.testing.assert_allclose(found.parameters.predictor(), plain.parameters.predictor(), atol=1e-4)


@pytest.mark.parametrize(("name", "settings"), MODELS)
def test_a_batched_refit_is_the_one_that_newton_finds(name, settings):
    surface = simulate(name)[0].without_years([1990])
    fit = fitted(surface, name, **settings)
    assert fit._refitter(fit.surface)._batch
    assert_as_newton_would(fit, 6)


@pytest.mark.parametrize(
    ("population", "sex"), [("GBRTENW", "male"), ("USA", "female"), ("ISL", "male"), ("LVA", "male")]
)
def test_on_real_data_too(shared, population, sex):
    assert_as_newton_would(fitted(real(population, sex), "rh"), 30)


def test_newton_finishes_what_a_batch_cannot(monkeypatch):
    monkeypatch.setattr(batch, "MOST_STEPS", 1)
    assert_as_newton_would(fitted(simulate(exposure=3e3)[0], "rh"), 6)


def test_no_replicate_depends_on_its_companions():
    fit = fitted(simulate()[0], "rh")
    refitter, (first, *others) = replicates(fit, 20)
    wild = replace(first, rates=first.rates[::-1], deaths=first.deaths[::-1])
    found = [refitter.refit_each([first, *beside])[0]().parameters.stored() for beside in ([], others, [wild])]
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize("period", ["rwd", "linear", "arima(1,1,0)", "arima(2,1,1)"])
def test_the_central_forecast_is_the_yearly_recurrence(period):
    forecaster = forecaster_of(fitted(simulate("m7")[0], "m7"), period=period)
    central = forecaster.central(200)
    np.testing.assert_allclose(central, np.concatenate(list(forecaster.draws(200).rates()), axis=1), rtol=1e-11)
    np.testing.assert_array_equal(central[:, :7], forecaster.central(7))
    (model,) = forecaster.period
    for process, path in zip(model.processes, model.path(model.last + 1, 200)[:, :, 0].T, strict=True):
        later = [process.after(steps) for steps in (1, 64, 65, 200)]
        assert path[[0, 63, 64, 199]] == pytest.approx([one.level + one.design @ one.state for one in later], rel=1e-10)


def test_paths_in_single_precision_are_those_in_double():
    forecaster = fitted(simulate()[0], "rh").forecaster()
    quick, plain = (forecaster.draws(60, 100, Stream(1)) for _ in range(2))
    np.testing.assert_allclose(list(quick.rates()), np.exp(list(plain.predictors())), rtol=2e-6)
