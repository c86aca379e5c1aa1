"""A fit whose predictor is a(x) + sum of b(x) k(t) + sum of c(x) g(t - x)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.models.family import Fit, Json, PlotLabels, Recipe, Vector
from mortcli.solvers.links import LINKS
from mortcli.solvers.parameters import Parameters

_VALUE, _LOADING = "Value (link scale)", "Loading (no unit)"
_PLOT_LABELS = {
    "a": PlotLabels("age pattern", "Age (years)", _VALUE),
    "b": PlotLabels("response to period", "Age (years)", _LOADING),
    "k": PlotLabels("period index", "Year", _VALUE),
    "c": PlotLabels("response to cohort", "Age (years)", _LOADING),
    "g": PlotLabels("cohort index", "Year of birth", _VALUE),
}


@dataclass(frozen=True)
class IndexedFit(Fit):
    parameters: Parameters

    @property
    def error_mean(self) -> float:
        """ln E[exp(cell error)]: what turns the predictor into an expected rate."""
        return 0.0

    def rates(self) -> Array:
        with np.errstate(all="ignore"):
            return LINKS[self.recipe.model.link].to_rate(self.parameters.predictor() + self.error_mean)

    def vectors(self) -> Iterator[Vector]:
        parameters, surface = self.parameters, self.surface
        if self.recipe.model.intercept:
            yield "a", surface.ages, parameters.a
        for letters, loadings, indices, times in (
            ("bk", parameters.b, parameters.k, surface.years),
            ("cg", parameters.c, parameters.g, surface.birth_years),
        ):
            for term, (loading, index) in enumerate(zip(loadings, indices, strict=True), start=1):
                yield f"{letters[0]}{term}", surface.ages, loading
                yield f"{letters[1]}{term}", times, index

    def indices(self) -> Iterator[Vector]:
        return (vector for vector in self.vectors() if vector[0][0] in "kg")

    @classmethod
    def plot_labels(cls, vector: str) -> PlotLabels | None:
        return _PLOT_LABELS[vector[0]]

    def _stored_fields(self, position_of: Callable[[Surface], int]) -> Json:
        return {"parameters": self.parameters.stored()}

    @classmethod
    def _restored_fields(cls, record: Json, surfaces: Sequence[Surface], recipe: Recipe) -> dict[str, Any]:
        return {"parameters": Parameters.restored(record["parameters"], len(surfaces[record["surface"]].years))}
