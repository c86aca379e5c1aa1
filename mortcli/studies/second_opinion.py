"""Cohort life expectancies under the reference model, to check any other model against."""

from typing import NamedTuple

import numpy as np

from mortcli.actuarial.portfolio import Portfolio
from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.models import catalogue
from mortcli.models.family import Recipe
from mortcli.randomness import Stream
from mortcli.studies.coupling import Lottery
from mortcli.studies.outcome import Outcome
from mortcli.studies.path_values import along_paths
from mortcli.studies.projection import Projection
from mortcli.studies.simulation import Simulation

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


def form_opinion(surface: Surface, portfolio: Portfolio, seed: int) -> Opinion:
    recipe = reference_recipe(surface)
    projection = Projection(Outcome(recipe, surface, recipe.fit(surface)), portfolio)
    outlook = projection.outlook
    lottery = Lottery.alone(outlook.forecaster.fit, Stream(seed).child("second opinion"))
    simulation = Simulation(outlook.forecaster, outlook.years, _PATHS, lottery)
    return Opinion(projection.values, *np.quantile(along_paths(projection, simulation).values, _LEVELS, axis=1))
