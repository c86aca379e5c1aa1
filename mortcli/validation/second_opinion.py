"""Cohort life expectancies under the reference model, to check any other model against."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.contracts.single_life import Life, Portfolio
from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.fitting.result import FitResult
from mortcli.forecasting.path_allocation import PathAllocation
from mortcli.forecasting.simulation import Simulation
from mortcli.models import catalogue
from mortcli.models.family import Recipe
from mortcli.randomness import Stream
from mortcli.valuation.model_rates import Projection
from mortcli.valuation.path_values import along_paths

_PATHS = 1000
_LEVELS = (0.05, 0.95)


class Opinion(NamedTuple):
    """For each life."""

    reference: Array
    lower: Array
    upper: Array


def reference_recipe(surface: Surface) -> Recipe:
    """With its own defaults, whatever the run's settings."""
    return catalogue.recipe(catalogue.SECOND_OPINION, "ls" if surface.exposures is None else "mle")


def populations_own(portfolio: Portfolio) -> Portfolio:
    """Its cohort life expectancies, as near as the population's rates have them: a basis is not what is checked."""
    own = Portfolio([], portfolio.closure, portfolio.basis)
    asked = [life for life in portfolio.lives if life.kind == "cohort"]
    lives = [life for life in asked if own.first_age <= life.age <= own.last_age]
    return replace(own, lives=lives or [Life.expectancy("cohort", own.first_age, asked[0].year, None)])


def values_to_check(result: FitResult, portfolio: Portfolio) -> Array | None:
    """None for the reference model itself."""
    if result.recipe.family is reference_recipe(result.surface).family:
        return None
    return Projection(result, populations_own(portfolio)).values


def form_opinion(surface: Surface, portfolio: Portfolio, seed: int) -> Opinion:
    recipe = reference_recipe(surface)
    projection = Projection(FitResult(recipe, surface, recipe.fit(surface)), portfolio)
    projected = projection.projected
    allocation = PathAllocation.alone(projected.forecaster.fit, Stream(seed).child("second opinion"))
    simulation = Simulation(projected.forecaster, projected.years, _PATHS, allocation)
    return Opinion(projection.values, *np.quantile(along_paths(projection, simulation).values, _LEVELS, axis=1))
