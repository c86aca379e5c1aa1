"""One-year capital where Poisson noise is much of what next year shows."""

from dataclasses import replace

import numpy as np
import pytest

from mortcli.data.series import Sample
from mortcli.fitting.result import try_fit
from mortcli.forecasting.one_year import OneYearDraws, one_year_tasks
from mortcli.forecasting.path_allocation import PathAllocation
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
    tasks = one_year_tasks(result, range(year, year + 1), count, allocation)
    draws = OneYearDraws.join([task() for task in tasks])
    assert not draws.failures
    return np.array([np.log(draws.rates[number][:, 0]).mean() for number in range(count)])


@pytest.mark.parametrize(("model", "count"), [("structural", 200), ("lc", 200), ("pspline", 60)])
def test_after_a_gap_the_forecast_moves_as_far_as_in_any_year(shared, model, count):
    plain, after = (levels(try_fit(Sample.of(iceland("male", gap)), recipe(model)), count) for gap in (0, 3))
    assert after.std() == pytest.approx(plain.std(), rel=0.15)
