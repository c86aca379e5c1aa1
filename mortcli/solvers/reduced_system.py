"""The Newton equations for the indices, after the age parameters have been eliminated.

No age parameter touches another age's cells, so the age block of the Hessian is
block diagonal. Its Schur complement takes one matrix product; the Jacobian is never formed.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg.blas import dsyrk

from mortcli.arrays import Array
from mortcli.solvers.hessian import Descent, Hessian
from mortcli.solvers.losses import Evaluation
from mortcli.solvers.parameters import Parameters, cell_cohorts
from mortcli.solvers.problem import Problem
from mortcli.solvers.ties import TiedBlock

_AGE_RIDGE = 1e-13  # relative: keeps an age's regression solvable while an index is still all zero


class Point(NamedTuple):
    loadings: Array  # (ages, 1 + terms): a, each b, each c
    indices: Array  # each k, then each g, end to end
    design: Array  # (ages, 1 + terms, years): what each loading multiplies
    predictor: Array
    fit: Evaluation
    objective: float


class ReducedSystem:
    """Holds the work arrays of one problem's shape, so that iterations allocate little."""

    def __init__(self, problem: Problem, period_terms: int, cohort_terms: int) -> None:
        self.problem = problem
        n_ages, n_years = problem.loss.target.shape
        n_cohorts = n_ages + n_years - 1
        self.period_terms, self.cohort_terms = period_terms, cohort_terms
        self.split = period_terms * n_years
        size = self.split + cohort_terms * n_cohorts
        self.cohorts = cell_cohorts(n_ages, n_years)

        free = [problem.free_a] + [problem.free_b] * period_terms + [problem.free_c] * cohort_terms
        self.free_columns = np.flatnonzero(free)
        self.held_columns = np.flatnonzero(np.logical_not(free))
        block = TiedBlock(problem.ties, self.free_columns) if problem.ties and any(free) else None
        self.tied = block if block and block.ages.any() else None
        free_indices = [problem.free_years] * period_terms + [problem.free_cohorts] * cohort_terms
        self.free = np.concatenate(free_indices)
        self.held = np.flatnonzero(~self.free)

        # Where in the index vector each term's cells fall.
        years = np.broadcast_to(np.arange(n_years), self.cohorts.shape)
        self.places = np.array(
            [years + term * n_years for term in range(period_terms)]
            + [self.cohorts + self.split + term * n_cohorts for term in range(cohort_terms)]
        )
        self.cross = np.zeros((n_ages, len(self.free_columns), size))
        self.cross_blocks = [self._cross_block(term) for term in range(len(self.places))]
        self.static_rows = self._static_constraints(size)

    def _cross_block(self, term: int) -> Array:
        """A view of `cross` by (age, free column, year). For a cohort term it is skewed along the ages."""
        first = self.places[term, 0, 0]
        by_age, by_column, by_index = self.cross.strides
        skew = by_index if term >= self.period_terms else 0
        shape = (*self.cross.shape[:2], self.cohorts.shape[1])
        return as_strided(self.cross[:, :, first:], shape, (by_age - skew, by_column, by_index))

    def _static_constraints(self, size: int) -> Array:
        years = self.problem.free_years
        centring = (years / np.sqrt(max(years.sum(), 1)))[None, :]
        if not self.problem.centre_k:
            centring = centring[:0]
        return np.vstack(
            [self._for_each_term(centring, False, size), self._for_each_term(self.problem.moment_rows(), True, size)]
        )

    def _for_each_term(self, rows: Array, cohort: bool, size: int) -> Array:
        terms, first = (self.cohort_terms, self.split) if cohort else (self.period_terms, 0)
        count, length = rows.shape
        placed = np.zeros((terms, count, size))
        for term in range(terms):
            placed[term, :, first + term * length : first + (term + 1) * length] = rows
        return placed.reshape(-1, size)

    def k_and_g(self, indices: Array) -> tuple[Array, Array]:
        n_ages, n_years = self.cohorts.shape
        return (indices[: self.split].reshape(-1, n_years), indices[self.split :].reshape(-1, n_ages + n_years - 1))

    def pack(self, parameters: Parameters) -> tuple[Array, Array]:
        """The parameters as loadings and indices, the latter moved onto the linear constraints."""
        loadings = np.vstack([parameters.a, parameters.b, parameters.c]).T.copy()
        indices = np.concatenate([parameters.k.ravel(), parameters.g.ravel()])
        indices[np.isnan(indices)] = 0.0
        return loadings, indices - (self.static_rows @ indices) @ self.static_rows

    def unpack(self, point: Point) -> Parameters:
        k, g = self.k_and_g(point.indices)
        rows = point.loadings.T
        return Parameters(rows[0], rows[1 : 1 + self.period_terms], k, rows[1 + self.period_terms :], g)

    def point(self, loadings: Array, indices: Array, target: Array | None, weight: Array) -> Point:
        """The point at `indices`, with each age regressed on `target` (a weighted working response)."""
        design = np.empty((len(loadings), loadings.shape[1], self.cohorts.shape[1]))
        design[:, 0] = 1.0
        design[:, 1:] = indices[self.places].transpose(1, 0, 2)
        if target is not None and len(self.free_columns):
            free = self._free_design(design)
            held = self.problem.offset
            if len(self.held_columns):
                held = held + (loadings[:, None, self.held_columns] @ design[:, self.held_columns])[:, 0]
            normal = self._age_hessians(free, free * weight[:, None], indices)
            loadings = loadings.copy()
            right = free @ (target - weight * held)[:, :, None]
            if self.tied:
                joint = self.tied.whitener(normal)
                right = self.tied.mix(joint.T, self.tied.mix(joint, right))
            solved = np.linalg.solve(normal, right)
            loadings[:, self.free_columns] = solved[:, :, 0]
        predictor = (loadings[:, None] @ design)[:, 0] + self.problem.offset
        fit = self.problem.loss(predictor)
        objective = fit.value
        if self.problem.prior:
            c, g = loadings[:, -self.cohort_terms :], self.k_and_g(indices)[1]
            objective += self.problem.prior / len(c) * np.vdot(c.T @ c, g @ g.T) / 2
        return Point(loadings, indices, design, predictor, fit, float(objective))

    def _free_design(self, design: Array) -> Array:
        return design[:, self.free_columns] if len(self.held_columns) else design

    def _age_hessians(self, free: Array, weighted: Array, indices: Array) -> Array:
        hessians = weighted @ free.transpose(0, 2, 1)
        if self.problem.prior and self.problem.free_c:
            g = self.k_and_g(indices)[1]
            hessians[:, -len(g) :, -len(g) :] += self.problem.prior / len(free) * (g @ g.T)
        diagonals = hessians.reshape(len(free), -1)[:, :: free.shape[1] + 1]
        diagonals *= 1 + _AGE_RIDGE
        diagonals += 1e-200
        return hessians

    def linearise(self, point: Point, exact: bool) -> Hessian:
        """Gauss-Newton's matrix at `point`; with `exact`, also the second derivatives of the products.

        It shares this system's work array, so it is good only until the next call.
        """
        weight = point.fit.weight
        size = len(point.indices)
        terms = point.loadings[:, 1:].T[:, :, None]
        cross = self.cross.reshape(-1, size)
        whiten: Array = np.empty((len(weight), 0, 0))
        joint = None
        if len(self.free_columns):
            whiten, joint = self._eliminate_ages(point, terms, exact)
            if self.tied and joint is not None:
                cross = self.tied.mix(joint, self.cross).reshape(-1, size)
            matrix = dsyrk(-1.0, cross.T, lower=True)
        else:
            matrix = np.zeros((size, size), order="F")

        weighted_terms = terms * weight
        diagonal: Array = np.bincount(self.places.ravel(), (weighted_terms * terms).ravel(), size)
        flat = matrix.reshape(-1, order="F")  # only the lower triangle is filled, and read
        for row in range(len(terms)):
            for column in range(row + 1, len(terms)):
                cells = size * self.places[row] + self.places[column]
                values = weighted_terms[row] * terms[column]
                np.add.at(flat, cells.ravel(), values.ravel())
        if self.problem.prior:
            self._add_prior(point, matrix, diagonal)
        diagonal += 1e-200
        flat[:: size + 1] += diagonal
        if len(self.held):
            matrix[self.held] = matrix[:, self.held] = 0.0
            matrix[self.held, self.held] = diagonal[self.held] = 1.0

        # Steps keep to the constraints, so adding the constraints' own square changes no step. It does
        # make the matrix definite in the directions that the likelihood cannot see.
        rows = self._constraints(point.indices)
        if len(rows):
            rows /= np.sqrt((rows * rows) @ (1 / diagonal))[:, None]
            matrix = dsyrk(1.0, rows.T, beta=1.0, c=matrix, lower=True, overwrite_c=True)
        return Hessian(matrix, diagonal, rows, whiten, cross, joint)

    def descent(self, point: Point, hessian: Hessian) -> Descent:
        """Minus the gradient at `point`, with the ages eliminated as in `hessian`, which may be an earlier one."""
        score, terms = point.fit.score, point.loadings[:, 1:].T[:, :, None]
        by_index: Array = np.bincount(self.places.ravel(), (terms * score).ravel(), len(point.indices))
        by_age = self._free_design(point.design) @ score[:, :, None]
        if self.problem.prior:
            c = point.loadings[:, -self.cohort_terms :]
            g = self.k_and_g(point.indices)[1]
            pull = self.problem.prior / len(c) * c
            by_index[self.split :] -= (pull.T @ c @ g).ravel()
            if self.problem.free_c:
                by_age[:, -len(g) :, 0] -= pull @ (g @ g.T)
        if self.tied and hessian.joint_whiten is not None:
            by_age = self.tied.mix(hessian.joint_whiten, by_age)
        whitened = (hessian.whiten @ by_age).ravel()
        return Descent((by_index - whitened @ hessian.cross) * self.free, float(whitened @ whitened) / 2)

    def _eliminate_ages(self, point: Point, terms: Array, exact: bool) -> tuple[Array, Array | None]:
        _, score, weight = point.fit
        free = self._free_design(point.design)
        weighted = free * weight[:, None]
        hessians = self._age_hessians(free, weighted, point.indices)
        joint = self.tied.whitener(hessians) if self.tied else None
        whiten = np.linalg.inv(np.linalg.cholesky(hessians))
        whitened = whiten @ weighted
        for loading, block in zip(terms, self.cross_blocks, strict=True):
            np.multiply(whitened, loading[:, :, None], out=block)
        if exact:
            for position, column in enumerate(self.free_columns):
                if column:
                    self.cross_blocks[column - 1] -= whiten[:, :, position, None] * score[:, None]
        return whiten, joint

    def _add_prior(self, point: Point, matrix: Array, diagonal: Array) -> None:
        # The prior's mixed derivatives in c and g lie along g itself, which steps are kept out of.
        c = point.loadings[:, -self.cohort_terms :]
        g = self.k_and_g(point.indices)[1]
        curvature = self.problem.prior / len(c) * (c.T @ c)
        diagonal[self.split :] += np.repeat(curvature.diagonal(), g.shape[1])
        if len(g) > 1:
            matrix[self.split :, self.split :] += np.kron(np.tril(curvature, -1), np.eye(g.shape[1]))

    def _constraints(self, indices: Array) -> Array:
        k, g = self.k_and_g(indices * self.free)
        rows = [self.static_rows]
        if self.problem.rescale_k:
            rows.append(self._for_each_term(k, False, len(indices)))
        if self.problem.rescale_g:
            rows.append(self._for_each_term(g, True, len(indices)))
        return np.concatenate(rows)
