"""Two sexes that `structural` filters apart, and whose paths are then drawn in step."""

from dataclasses import replace

import numpy as np
import pytest

from mortcli.models.structural.state_paths import Future, StatePaths
from mortcli.models.structural.system import build_system
from mortcli.randomness import Stream
from tests.support import fitted, quick_project, real

SEXES = ("female", "male")


@pytest.fixture
def iceland(shared):
    return [fitted(real("ISL", sex, (65, 84), (1980, 2019)), "structural") for sex in SEXES]


def last_logs(paths: StatePaths):
    return np.log(list(paths.rates())[-1]).astype(float)


def covariance_after(system, covariance, years):
    for _ in range(years):
        covariance = system.transition @ covariance @ system.transition.T + system.innovation
    return system.design @ covariance @ system.design.T + system.shock


@pytest.mark.parametrize(("years", "in_the_past"), [(1, 0.0), (15, 0.18)])
def test_from_a_known_state_the_sexes_covary_as_in_the_model_of_both(iceland, years, in_the_past):
    logs = []
    for fit in iceland:
        forecaster, state = fit.forecaster(), fit.trajectory.last
        known = state._replace(covariance=0 * state.covariance)
        forecaster.future = Future(fit.trajectory.system, known, fit.trajectory.rows, doubt_usual_pace=False)
        logs.append(last_logs(forecaster.draws(years, 8000, Stream(1).joined_at(in_the_past))))
    both = build_system(iceland[0].constants, iceland[0].surface.ages, sexes=2)
    expected = covariance_after(both, 0 * both.innovation, years)
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    np.testing.assert_allclose(np.cov(np.vstack(logs)) / scale, expected / scale, atol=0.05)


def test_joining_leaves_each_sex_its_own_distribution(iceland):
    for fit in iceland:
        forecaster = fit.forecaster()
        forecaster.future = replace(forecaster.future, doubt_usual_pace=False)
        logs = last_logs(forecaster.draws(10, 10_000, Stream(1).joined_at(0.18)))
        expected = covariance_after(fit.trajectory.system, fit.trajectory.last.covariance, 10)
        scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
        np.testing.assert_allclose(np.cov(logs) / scale, expected / scale, atol=0.05)
        np.testing.assert_allclose(logs.mean(axis=1), np.log(forecaster.central(10)[:, -1]), atol=0.004)


def test_sexes_that_are_not_joined_are_independent(iceland):
    female, male = (last_logs(fit.forecaster().draws(5, 4000, Stream(1))).mean(axis=0) for fit in iceland)
    assert abs(np.corrcoef(female, male)[0, 1]) < 0.05


def test_a_small_countrys_scheme_is_as_uncertain_as_under_the_pooled_model(shared, tmp_path):
    members = tmp_path / "members.csv"
    rows = [f"{sex}{age},{sex},1000,{age}" for sex in "FM" for age in (65, 75)]
    members.write_text("\n".join(["id,sex,pension,age", *rows]))
    spec = {"data": {"hmd": shared / "hmd/ISL", "ages": "65-89", "years": "1970-2019"}}
    spec |= {"scheme": {"members": members, "valuation_date": "2020-01-01", "interest": 0.03}}
    spec |= {"forecast": {"simulations": 3000}}
    apart, pooled = (quick_project(spec | {"model": {"name": "structural", "pool": by}}) for by in ("none", "sexes"))
    assert apart.scheme["sd"].iloc[-1] == pytest.approx(pooled.scheme["sd"].iloc[-1], rel=0.08)
    assert any("as the model's constants have it" in note for note in apart.notes)
