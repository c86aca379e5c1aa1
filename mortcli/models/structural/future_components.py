"""The components of the structural model's central forecast, which add up to its ln m."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mortcli.arrays import Integers
from mortcli.data.fading_excess import FadingExcess
from mortcli.models.forecast_parameters import ForecastParameter, excess_parameters
from mortcli.models.structural.state_paths import Future


def future_components(future: Future, ages: Integers, years: Integers, half_life: float) -> Iterator[ForecastParameter]:
    system, rows = future.system, future.rows
    # With the identity for a design, the forecast's own recursion gives the states themselves.
    states = replace(future, system=replace(system, design=np.eye(len(system.drift)))).means(len(years)).T
    yield ForecastParameter("level", system.level(states)[rows], ages, years)
    yield ForecastParameter("cohort", system.cohort(states)[rows], ages, years)
    unparted = system.signal @ states
    if (parting := future.own(unparted) - unparted[rows]).any():
        yield ForecastParameter("sex_parting", parting, ages, years)
    if "excess" in system.blocks:
        excess = FadingExcess(half_life, {int(years[0]) - 1: system.excess(future.state.mean)[rows]})
        yield from excess_parameters(excess, ages)
