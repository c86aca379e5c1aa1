"""The future of a P-spline surface: the coefficients that continue the fitted ones at the least penalty."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mortcli.arrays import Array
from mortcli.limits import HORIZON, OLDEST_AGE
from mortcli.models.indexed.fit import IndexedFit
from mortcli.models.spline.regression import KNOT_SPACING, Spline, SplineRegression, roughness, spline_basis

# One fixed, distant end keeps a year's forecast the same whatever the horizon.
_EXTRA_KNOTS = (HORIZON + OLDEST_AGE) // KNOT_SPACING + 2


class SplineIndices:
    """The year effects of each age spline, in the manner of IndexModel.

    In the eigenvectors of the age penalty, the extension falls apart into one small problem for each.
    Read as a prior, the same penalty gives the uncertainty.
    """

    def __init__(self, fit: IndexedFit, spline: Spline) -> None:
        self.fit, self.spline = fit, spline
        stiffness, self.rotation = np.linalg.eigh(roughness(len(spline.coefficients)))
        penalty = spline.year_smoothing * roughness(2 + _EXTRA_KNOTS)
        ridge = spline.age_smoothing * np.where(stiffness > 1e-9, stiffness, 0.0)
        precisions = penalty[2:, 2:] + ridge[:, None, None] * np.eye(_EXTRA_KNOTS)
        covariances = np.linalg.inv(precisions)
        self.continuation = -covariances @ penalty[2:, :2]  # from the last two coefficients
        self.spread = np.linalg.cholesky((covariances + covariances.transpose(0, 2, 1)) / 2)

    @cached_property
    def _tail_error(self) -> Array:
        """A square root of the posterior covariance of the last three coefficients of each age spline."""
        regression = SplineRegression(self.fit.surface.between_years(0, self.spline.last_year))
        spline = self.spline
        information = regression.information(regression.loss(regression.predictor(spline.coefficients)).weight)
        covariance = np.linalg.inv(information + regression.penalty(spline.age_smoothing, spline.year_smoothing))
        tail = np.arange(spline.coefficients.size).reshape(spline.coefficients.shape)[:, -3:].ravel()
        values, vectors = np.linalg.eigh(covariance[np.ix_(tail, tail)])
        return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T  # symmetric: a draw means the same for either sex

    def stream(self, first: int, paths: int = 1, rng: np.random.Generator | None = None) -> Iterator[Array]:
        start, last = int(self.fit.surface.years[0]), self.spline.last_year
        for year in range(first, last + 1):
            yield self.fit.parameters.k[:, year - start, None]

        tail = self.spline.coefficients[:, -3:, None]
        if rng is not None:
            tail = tail + (self._tail_error @ rng.standard_normal((tail.size, paths))).reshape(-1, 3, paths)
        seeds = np.tensordot(self.rotation.T, tail[:, 1:], 1)
        window, shocks = list(tail.transpose(1, 0, 2)), []
        offsets = np.arange(1.0, KNOT_SPACING + 1)
        basis = spline_basis(offsets, 0, KNOT_SPACING)
        for knot in range(_EXTRA_KNOTS):
            rotated = (self.continuation[:, knot, None] @ seeds)[:, 0]
            if rng is not None:
                shocks.append(rng.standard_normal(rotated.shape).astype(np.float32))
                rotated = rotated + sum(self.spread[:, knot, at, None] * shock for at, shock in enumerate(shocks))
            window = [*window[-3:], self.rotation @ rotated]
            for offset, row in enumerate(basis, start=1):
                if last + knot * KNOT_SPACING + offset >= first:
                    yield np.tensordot(row, window, 1)
