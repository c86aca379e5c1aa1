"""Ages whose parameters are interpolated from those of other ages, as constraints on a fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from mortcli.arrays import Array, Mask

_GRADIENT_AGES = 10  # over which a is measured, to carry it on beyond the last age that has its own


@dataclass(frozen=True)
class Ties:
    """Which ages have parameters of their own. A tied age's deaths still inform the ages that it is tied to."""

    ages: Array
    own_a: Mask
    own_loadings: Mask  # each free b and c

    @property
    def tied(self) -> Mask:
        return ~(self.own_a & self.own_loadings)

    @cached_property
    def loading_basis(self) -> Array:
        """The matrix that interpolates loadings, by (age, untied age): linear between those, and level beyond."""
        return _interpolation(self.ages, self.own_loadings)

    @cached_property
    def a_basis(self) -> Array:
        """As `loading_basis`, for a.

        It extrapolates, since mortality does not level off where the data happen to end.
        """
        basis = _interpolation(self.ages, self.own_a)
        known = self.ages[self.own_a]
        reach = min(_GRADIENT_AGES, len(known) - 1)
        for end, inner in ((0, reach), (-1, -1 - reach)):
            beyond = np.maximum((self.ages - known[end]) / (known[end] - known[inner]), 0)
            basis[:, end] += beyond
            basis[:, inner] -= beyond
        return basis


def _interpolation(ages: Array, own: Mask) -> Array:
    return np.column_stack([np.interp(ages, ages[own], unit) for unit in np.eye(own.sum())])


class TiedBlock:
    """The ages that ties join, whose regressions must be solved as one. Column 0 is a; the rest are loadings."""

    def __init__(self, ties: Ties, columns: Array) -> None:
        bases = [ties.loading_basis if column else ties.a_basis for column in columns]
        self.ages: Mask = np.zeros(len(ties.ages), dtype=bool)
        for basis in bases:
            self.ages |= basis[:, np.count_nonzero(basis, axis=0) > 1].any(axis=1)
        bases = [basis[self.ages][:, basis[self.ages].any(axis=0)] for basis in bases]
        ends = np.cumsum([basis.shape[1] for basis in bases])
        self.basis = np.zeros((self.ages.sum(), len(columns), ends[-1]))
        for position, (basis, end) in enumerate(zip(bases, ends, strict=True)):
            self.basis[:, position, end - basis.shape[1] : end] = basis

    def whitener(self, hessians: Array) -> Array:
        """A square W whose W'W inverts the joined ages' Hessian along the ties. It leaves `hessians` as identities."""
        size = len(self.basis) * self.basis.shape[1]
        flat = self.basis.reshape(size, -1)
        joint = flat.T @ (hessians[self.ages] @ self.basis).reshape(size, -1)
        hessians[self.ages] = np.eye(hessians.shape[1])
        triangle, failed = dpotrf(joint, lower=True)
        whitener = np.zeros((size, size))
        # With NaN, the step that led here is refused like any other that overflows.
        whitener[: len(joint)] = np.nan if failed else dtrsm(1.0, triangle, flat.T, lower=True)
        return whitener

    def mix(self, matrix: Array, values: Array) -> Array:
        """`values`, by (age, column, any), with the joined ages' part multiplied by `matrix`."""
        mixed, part = values.copy(), values[self.ages]
        mixed[self.ages] = (matrix @ part.reshape(len(matrix), -1)).reshape(part.shape)
        return mixed
