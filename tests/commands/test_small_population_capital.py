"""One-year capital where Poisson noise is much of what next year shows."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mortcli.data.series import Sample
from mortcli.fitting.result import try_fit
from mortcli.forecasting.one_year import OneYearDraws, _NextYear, one_year_tasks
from mortcli.forecasting.path_allocation import PathAllocation
from mortcli.models.coming_year import ComingYear, Peer
from mortcli.randomness import Stream
from tests.support import real, recipe

AGES = (70, 84)


def iceland(sex, gap=0):
    """The data to 2016, and then `gap` years without weight."""
    surface = real("ISL", sex, AGES, (1985, 2016 + gap))
    return replace(surface, weights=surface.weights * (surface.years <= 2016))


def levels(result, count, surfaces=()):
    """Each scenario's mean ln m, ten years on."""
    year = result.last_year + 10
    allocation = PathAllocation.alone(result.fit, Stream(1))
    tasks = one_year_tasks(result, range(year, year + 1), count, allocation, surfaces)
    draws = OneYearDraws.join([task() for task in tasks])
    assert not draws.failures
    return np.array([np.log(draws.rates[number][:, 0]).mean() for number in range(count)])


@pytest.mark.parametrize(("model", "count"), [("structural", 200), ("lc", 200), ("pspline", 60)])
def test_after_a_gap_the_forecast_moves_as_far_as_in_any_year(shared, model, count):
    plain, after = (levels(try_fit(Sample.of(iceland("male", gap)), recipe(model)), count) for gap in (0, 3))
    assert after.std() == pytest.approx(plain.std(), rel=0.15)


def pooled(model, gap=0):
    sexes = [iceland(sex, gap) for sex in ("female", "male")]
    return sexes, [try_fit(Sample.of(one, sexes), recipe(model, pool="sexes")) for one in sexes]


def draw(result, sexes, count):
    """Each scenario's longer surface, and what its refit is told of the pool."""
    allocation = PathAllocation.alone(result.fit, Stream(1))
    year = _NextYear(result, range(2030, 2031), allocation, [[Peer.of(one) for one in sexes]])
    return [year._draw(Stream(1).child(at))[::2] for at in range(count)]


def test_a_pools_deaths_are_poisson(shared):
    expected = np.repeat([0, 1e-3, 0.7, 12, 4e4], 4000)
    deaths = ComingYear(Stream(1)).pooled_deaths(iceland("male"), expected)
    normals = Stream(1).child("ISL", "male", "pooled deaths").generator().standard_normal(len(expected))
    np.testing.assert_array_equal(deaths, stats.poisson.ppf(stats.norm.cdf(normals), expected))


@pytest.mark.parametrize("gap", [0, 3])
def test_pooled_sexes_see_each_others_deaths(shared, gap):
    sexes, results = pooled("structural", gap)
    for female, male in zip(*(draw(result, sexes, 10) for result in results), strict=True):
        for (own, _), (_, seen) in ((female, male), (male, female)):
            np.testing.assert_allclose(seen.deaths, own.deaths[:, -1], rtol=1e-5)
            np.testing.assert_allclose(seen.exposures, own.exposures[:, -1], rtol=1e-9)


def test_a_pooled_scenario_is_the_fit_to_both_sexes_longer_data(shared):
    sexes, results = pooled("structural")
    drawn = [draw(result, sexes, 1)[0] for result in results]
    longer = [surface for surface, _ in drawn]
    for result, (surface, seen) in zip(results, drawn, strict=True):
        stepped = result.fit.next_years_refits(surface)([surface], [seen])[0]()
        whole = result.recipe.fit(Sample.of(surface, longer))
        np.testing.assert_allclose(stepped.forecaster().central(10), whole.forecaster().central(10), rtol=1e-6)


@pytest.mark.parametrize("gap", [0, 3])
def test_li_lees_common_index_moves_as_a_fit_to_the_pools_deaths_would(shared, gap):
    sexes, results = pooled("li-lee", gap)
    female, male = (draw(result, sexes, 400) for result in results)
    shown = np.array([[k[0, 0] for _, k in own] for own in (female, male)])
    np.testing.assert_allclose(*shown)

    b = results[0].fit.parameters.b[0]
    deaths = np.array(
        [one.deaths[:, -1] + other.deaths[:, -1] for (one, _), (other, _) in zip(female, male, strict=True)]
    )
    usual = deaths.mean(axis=0)
    estimates = np.zeros(len(deaths))
    for _ in range(10):  # Newton's method for each scenario's Poisson likelihood
        means = usual * np.exp(np.outer(estimates, b))
        estimates += (deaths - means) @ b / (means @ b**2)
    assert shown[0].std() == pytest.approx(estimates.std(), rel=0.05)
    assert np.corrcoef(shown[0], estimates)[0, 1] > 0.97
