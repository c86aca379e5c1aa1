"""Two-dimensional Poisson P-splines (Currie, Durban & Eilers), by array arithmetic."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.solvers.losses import Poisson
from mortcli.solvers.method import Method

KNOT_SPACING = 5
_LOG_SMOOTHING_RANGE = (-2.0, 9.0)


def spline_basis(points: Array, first: float, last: float, extra: int = 0) -> Array:
    """Cubic B-splines, a column each. Knots count back from `last`; `extra` adds more beyond it."""
    from scipy.interpolate import BSpline

    intervals = max(int(np.ceil((last - first) / KNOT_SPACING)), 1)
    knots = last + KNOT_SPACING * np.arange(-intervals - 3.0, extra + 4)
    return np.asarray(BSpline.design_matrix(points, knots, 3).toarray())


def roughness(size: int) -> Array:
    """The second-difference penalty."""
    differences = np.diff(np.eye(size), 2, axis=0)
    return differences.T @ differences


@dataclass(frozen=True)
class Spline:
    coefficients: Array  # (age basis, year basis)
    age_smoothing: float
    year_smoothing: float
    last_year: int  # where its knots end


@dataclass(frozen=True)
class _Smoothed:
    spline: Spline
    deviance: float
    factor: tuple[Array, bool]
    information: Array
    iterations: int
    converged: bool

    @property
    def dimension(self) -> float:
        return float(np.trace(cho_solve(self.factor, self.information, check_finite=False)))


class SplineRegression:
    def __init__(self, surface: Surface) -> None:
        ages, years = surface.midpoints, surface.years.astype(float)
        self.by_age = spline_basis(ages, ages[0], ages[-1])
        self.by_year = spline_basis(years, years[0], years[-1])
        self.last_year = int(surface.years[-1])
        self.loss = Poisson(*surface.counts(), surface.weights)
        self.shape = (self.by_age.shape[1], self.by_year.shape[1])
        self.age_products, self.year_products = (
            (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1) for basis in (self.by_age, self.by_year)
        )

    def information(self, weight: Array) -> Array:
        """B'WB from the row tensors of the two margins, without their Kronecker product."""
        rows, columns = self.shape
        blocks = (self.age_products.T @ weight @ self.year_products).reshape(rows, rows, columns, columns)
        return blocks.transpose(0, 2, 1, 3).reshape(rows * columns, -1)

    def penalty(self, age_smoothing: float, year_smoothing: float) -> Array:
        rows, columns = self.shape
        return age_smoothing * np.kron(roughness(rows), np.eye(columns)) + year_smoothing * np.kron(
            np.eye(rows), roughness(columns)
        )

    def predictor(self, coefficients: Array) -> Array:
        return self.by_age @ coefficients @ self.by_year.T

    def smooth(self, smoothing: tuple[float, float], method: Method, start: Spline | None) -> _Smoothed:
        """Penalised Newton steps at fixed smoothing."""
        penalty = self.penalty(*smoothing)
        if start is None or start.coefficients.shape != self.shape:
            weight = self.loss.precision
            right = self.by_age.T @ (weight * self.loss.target) @ self.by_year
            coefficients = cho_solve(cho_factor(self.information(weight) + penalty), right.ravel())
        else:
            coefficients = start.coefficients.ravel()
        converged, iterations = False, 0
        while not converged and iterations < (method.max_iterations or 100):
            iterations += 1
            value, score, weight = self.loss(self.predictor(coefficients.reshape(self.shape)))
            information = self.information(weight)
            factor = cho_factor(information + penalty, lower=True, check_finite=False)
            descent = (self.by_age.T @ score @ self.by_year).ravel() - penalty @ coefficients
            step = cho_solve(factor, descent, check_finite=False)
            # Poisson steps overshoot where cells are nearly empty; no ln m may move by more than 2.
            reach = np.abs(self.predictor(step.reshape(self.shape))[weight > 0]).max()
            coefficients = coefficients + step / max(reach / 2, 1)
            converged = descent @ step / 2 <= method.tolerance * (value + 1)
        spline = Spline(coefficients.reshape(self.shape), *smoothing, self.last_year)
        deviance = 2 * self.loss(self.predictor(spline.coefficients)).value
        return _Smoothed(spline, deviance, factor, information, iterations, converged)


def lowest_bic(regression: SplineRegression, method: Method, cost: float) -> Spline:
    from scipy.optimize import minimize

    scored: list[tuple[float, Spline]] = []

    def bic(logs: Array) -> float:
        start = scored[-1][1] if scored else None
        result = regression.smooth((10 ** float(logs[0]), 10 ** float(logs[1])), method, start)
        scored.append((result.deviance + cost * result.dimension, result.spline))
        return scored[-1][0]

    grid = [np.array([by_age, by_year]) for by_age in (0.0, 2.5, 5.0) for by_year in (0.0, 2.5, 5.0)]
    simplex = min(grid, key=bic) + np.array([[0, 0], [1, 0], [0, 1]])
    options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": 0.05}
    minimize(bic, simplex[0], method="Nelder-Mead", bounds=[_LOG_SMOOTHING_RANGE] * 2, options=options)
    return min(scored, key=lambda pair: pair[0])[1]
