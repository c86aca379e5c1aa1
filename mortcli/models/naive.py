"""The baseline family: each age's observed log rate is an index of its own, and a random walk with drift."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mortcli.age_advice import NARROW_AGES
from mortcli.arrays import Array, interpolate_gaps, reindex
from mortcli.choices import UpdateStrategy
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.errors import FitError
from mortcli.models.family import Fit, PlotLabels, Recipe
from mortcli.models.indexed.fit import IndexedFit
from mortcli.models.indexed.forecaster import IndexForecaster
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import weigh_cells
from mortcli.wording import counted, spans


@dataclass(frozen=True)
class NaiveFit(IndexedFit):
    estimators = ("ls", "wls", "mle", "cox-levy")  # it estimates nothing, so it may stand beside any
    holds_indices = True
    has_sampling_error = False  # it has no residuals, and its innovations already hold the noise

    @classmethod
    def needs_exposures(cls, recipe: Recipe) -> bool:
        return False

    @classmethod
    def from_data(cls, sample: Sample, recipe: Recipe) -> Self:
        """Take each age's observed ln m as its index. A cell without deaths counts as half a death."""
        surface = weigh_cells(sample.surface, replace(recipe, estimator="mle"))
        rates = np.where(surface.weights > 0, surface.rates, np.nan)
        half_death = np.nan if surface.exposures is None else 0.5 / np.maximum(surface.exposures, 0.5)
        logs = np.log(np.where(rates == 0, half_death, rates))
        empty = surface.ages[~np.isfinite(logs).any(axis=1)]
        if len(empty):
            raise FitError(f"Ages {spans(empty)} have no usable rates. Choose another model, or {NARROW_AGES}.")
        k = np.where(surface.weighted_years, interpolate_gaps(logs), np.nan)
        parameters = Parameters.without_cohorts(np.zeros(len(k)), np.eye(len(k)), k)
        return cls(surface, recipe, parameters, n_params=int((surface.weights > 0).sum()))

    def forecaster(self, observed: Array | None = None) -> IndexForecaster:
        return NaiveForecaster(self, observed)

    def extend(self, sample: Sample, strategy: UpdateStrategy) -> Fit:
        fresh = self.from_data(sample, self.recipe)
        if strategy == "refit":
            return fresh
        published = reindex(self.parameters.k, self.surface.years, fresh.surface.years)
        return replace(fresh, parameters=fresh.parameters.with_published(published))

    def check(self, data: Surface) -> list[Diagnostic]:
        if not (empty := int(((data.weights > 0) & (data.rates == 0)).sum())):
            return []
        return [
            Diagnostic.warning(
                "zero-deaths",
                f"{counted(empty, 'cell')} with zero deaths counted as half a death, to have a logarithm.",
            )
        ]

    @classmethod
    def plot_labels(cls, vector: str) -> PlotLabels | None:
        """No vector is plotted: the indices are only the data again."""
        return None


class NaiveForecaster(IndexForecaster):
    def __init__(self, fit: NaiveFit, observed: Array | None) -> None:
        super().__init__(fit, observed)
        self.settings = self.settings.model_copy(update={"period": "rwd", "innovations": "normal"})
