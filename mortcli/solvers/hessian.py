"""Solving the reduced Newton equations along the constraints. One factorisation serves many gradients."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.linalg.lapack import dposv, dpotrf

from mortcli.arrays import Array


class Descent(NamedTuple):
    by_index: Array
    age_gain: float  # what moving the age parameters alone would gain


class Step(NamedTuple):
    change: Array  # in the indices
    gain: float  # the fall in the objective that the quadratic model promises


class Hessian(NamedTuple):
    matrix: Array  # its lower triangle
    diagonal: Array  # before the ages were eliminated: the scale for damping
    constraints: Array
    whiten: Array  # each age's inverse Cholesky factor
    cross: Array  # the whitened derivatives across age parameters and indices
    joint_whiten: Array | None = None  # for the ages that ties join

    def factorise(self, damping: float) -> "Factor | None":
        """The Cholesky factor of the damped matrix, or None if that is not positive definite."""
        damped = self.matrix.copy(order="F")
        damped.reshape(-1, order="F")[:: len(damped) + 1] += damping * self.diagonal
        triangle, failed = dpotrf(damped, lower=True, overwrite_a=True, clean=False)
        normals = multipliers = self.constraints.T
        if len(self.constraints) and not failed:
            normals = dtrsm(1.0, triangle, normals, lower=True)
            _, solved, failed = dposv(normals.T @ normals, normals.T)
            multipliers = solved.T
        if failed or not np.isfinite(triangle[-1, -1]):
            return None
        return Factor(self, damping, triangle, normals, multipliers)


class Factor(NamedTuple):
    hessian: Hessian
    damping: float
    triangle: Array
    normals: Array  # the whitened constraints
    multipliers: Array

    @property
    def least_pivot(self) -> float:
        """The smallest pivot relative to its diagonal. It is near zero when some direction is not identified."""
        return float((self.triangle.diagonal() ** 2 / self.hessian.diagonal).min())

    def step(self, descent: Descent) -> Step:
        direction = dtrsv(self.triangle, descent.by_index, lower=True)
        direction -= self.normals @ (direction @ self.multipliers)
        change = dtrsv(self.triangle, direction, lower=True, trans=True)
        damped = self.damping * (self.hessian.diagonal * change) @ change
        return Step(change, descent.age_gain + float(direction @ direction + damped) / 2)
