"""`SplineFit` and its forecaster: a P-spline surface. A refit holds the smoothing as fitted.

Its year effects cannot be held by an update, since each one leans on the years that follow it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mortcli.arrays import Array, from_plain, reindex, to_plain
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.models.family import Fit, Json, PlotLabels, Recipe, RefitEach, Refits, one_by_one
from mortcli.models.indexed.fit import IndexedFit
from mortcli.models.indexed.forecaster import IndexForecaster
from mortcli.models.spline.extension import SplineIndices
from mortcli.models.spline.regression import Spline, SplineRegression, lowest_bic
from mortcli.rows import Columns
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import weigh_cells


@dataclass(frozen=True)
class SplineFit(IndexedFit):
    spline: Spline

    @classmethod
    def from_data(cls, sample: Sample, recipe: Recipe) -> Fit:
        return cls._smoothed(sample.surface, recipe)

    @classmethod
    def _smoothed(cls, surface: Surface, recipe: Recipe, like: Spline | None = None) -> Self:
        """Choose both smoothing parameters by BIC, or take them and the start from `like`."""
        surface = weigh_cells(surface, recipe)
        used = surface.weights > 0
        if used.any(axis=0).sum() < 5 or used.any(axis=1).sum() < 5:
            raise FitError("A spline surface needs at least 5 ages and 5 years. Widen data.ages or data.years.")
        # Knots beyond the last data would be all but free, and the forecast would start from them.
        seen = surface.between_years(0, int(surface.years[surface.weighted_years][-1]))
        regression = SplineRegression(seen)
        if like is None:
            like = lowest_bic(regression, recipe, np.log(used.sum()))
        best = regression.smooth((like.age_smoothing, like.year_smoothing), recipe, like)
        k = reindex(best.spline.coefficients @ regression.by_year.T, seen.years, surface.years)
        parameters = Parameters.without_cohorts(np.zeros(len(surface.ages)), regression.by_age.T, k)
        convergence_failure = "" if best.converged else "The spline fit ran out of iterations. Raise max_iterations."
        return cls(
            surface,
            recipe,
            parameters,
            best.spline,
            n_params=best.dimension,
            iterations=best.iterations,
            convergence_failure=convergence_failure,
        )

    def forecaster(self, observed: Array | None = None) -> IndexForecaster:
        return SplineForecaster(self, observed)

    def refit(self, surface: Surface) -> Self:
        fit = self._smoothed(surface, self.recipe, self.spline)
        if not fit.converged:
            raise FitError(fit.convergence_failure)
        return fit

    def refits(self) -> Refits:
        """Prepare bootstrap refits.

        They would be smoothed a second time, so they are moved back to lie about the fit itself.
        """
        centre = self.refit(self.surface.with_rates(self.rates()))
        shift = self.parameters - centre.parameters

        def refit(surface: Surface) -> Fit:
            fit = self.refit(surface)
            moved = fit.spline.coefficients + self.spline.coefficients - centre.spline.coefficients
            return replace(fit, parameters=fit.parameters + shift, spline=replace(fit.spline, coefficients=moved))

        return Refits(self, one_by_one(refit))

    def next_years_refits(self, expected: Surface) -> RefitEach:
        start = self.refit(expected)  # nearer to every scenario than today's fit
        return one_by_one(lambda surface, _: start.refit(surface))

    def figures(self) -> Columns:
        return {"age_smoothing": self.spline.age_smoothing, "year_smoothing": self.spline.year_smoothing}

    @classmethod
    def plot_labels(cls, vector: str) -> PlotLabels | None:
        """No vector is plotted: the loadings are only a spline basis."""
        return None

    def _stored_fields(self, position_of: Callable[[Surface], int]) -> Json:
        spline = {name: to_plain(value) for name, value in vars(self.spline).items()}
        return super()._stored_fields(position_of) | {"spline": spline}

    @classmethod
    def _restored_fields(cls, record: Json, surfaces: Sequence[Surface], recipe: Recipe) -> dict[str, Any]:
        stored = record["spline"]
        spline = Spline(**stored | {"coefficients": from_plain(stored["coefficients"])})
        return super()._restored_fields(record, surfaces, recipe) | {"spline": spline}


class SplineForecaster(IndexForecaster):
    fit: SplineFit

    @property
    def noise_widening(self) -> float:
        return self.widening

    def _model_period_indices(self) -> list[SplineIndices]:
        return [SplineIndices(self.fit, self.fit.spline)]
