"""Cohort life expectancies under the reference model, to check any other model against."""

from typing import NamedTuple

import numpy as np

from mortcli.actuarial.portfolio import Portfolio
from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.models import catalogue
from mortcli.models.family import Recipe
from mortcli.randomness import Stream
from mortcli.studies.outlook import Outlook
from mortcli.studies.projection import project_centrally, with_paths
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
    forecaster = reference_recipe(surface).fit(surface).forecaster()
    years = max(portfolio.last_year - int(surface.years[-1]), 1)
    outlook = Outlook(forecaster, years, portfolio.basis, portfolio.closure)
    central = project_centrally(portfolio, outlook.start, forecaster.history(), outlook.future)
    simulation = Simulation(forecaster, years, _PATHS, Stream(seed).child("second opinion"))
    return Opinion(central.values, *np.quantile(with_paths(central, outlook, simulation).path_values, _LEVELS, axis=1))
