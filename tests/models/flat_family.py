"""A whole family in one module: each age keeps its pooled rate, moved by one random walk."""

from dataclasses import dataclass

import numpy as np

from mortcli.arrays import Array
from mortcli.models.family import Fit, Forecaster
from mortcli.models.paths import HeldPaths


@dataclass(frozen=True)
class FlatFit(Fit):
    level: Array

    @classmethod
    def from_data(cls, sample, recipe):
        surface = sample.surface
        deaths, exposures = ((surface.weights * counts).sum(axis=1) for counts in surface.counts())
        return cls(surface, recipe, deaths / exposures, n_params=len(surface.ages))

    def rates(self):
        return np.repeat(self.level[:, None], len(self.surface.years), axis=1)

    def forecaster(self, observed=None):
        return FlatForecaster(self)

    def vectors(self):
        yield "level", self.surface.ages, self.level


class FlatForecaster(Forecaster):
    def draws(self, years, paths=1, stream=None):
        shape = (years, 1, paths)
        steps = self.generator(stream, "walk").normal(0, 0.01, shape) if stream else np.zeros(shape)
        return HeldPaths(self.fit.level[:, None] * np.exp(steps.cumsum(axis=0)))
