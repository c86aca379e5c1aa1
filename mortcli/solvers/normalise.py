"""Put a solution under the papers' constraints, without moving the fitted rates."""

from dataclasses import replace

import numpy as np

from mortcli.arrays import Array, Mask
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.solvers.parameters import Parameters, cohort_sums
from mortcli.solvers.problem import Problem


def normalise(parameters: Parameters, problem: Problem, surface: Surface) -> Parameters:
    """Scale free loadings to sum to 1, and blank the indices of years and cohorts that have no cells.

    The solvers keep the zero sums themselves.
    """
    b, k, c, g = parameters.b, parameters.k, parameters.c, parameters.g
    if problem.rescale_k:
        b, k = _principal_terms(b, k, problem.free_years)
    if problem.rescale_g:
        c, g = _principal_terms(c, g, problem.free_cohorts)
    used = surface.weights > 0
    k = np.where(used.any(axis=0), k, np.nan)
    g = np.where(cohort_sums(used * 1.0) > 0, g, np.nan)
    result = replace(parameters, b=b, k=k, c=c, g=g)
    if len(b) > 1 or len(c) > 1:
        moved = np.abs(result.predictor() - parameters.predictor())[used].max()
    else:  # a single term is only rescaled
        moved = (
            0.0
            if np.isfinite(parameters.a.sum() + b.sum() + c.sum() + parameters.k.sum() + parameters.g.sum())
            else np.inf
        )
    if not moved < 1e-6:
        raise FitError("The parameters are too extreme to normalise. Try cohort: stable, or fewer terms.")
    return result


def _principal_terms(loadings: Array, indices: Array, free: Mask) -> tuple[Array, Array]:
    """Several terms are made orthogonal and ordered by size, which leaves only their scales to fix."""
    if len(loadings) > 1:
        basis, triangle = np.linalg.qr(loadings.T)
        rotation = np.linalg.svd(triangle @ indices[:, free], full_matrices=False)[0]
        loadings = (basis @ rotation).T
        indices = rotation.T @ triangle @ indices
    totals = loadings.sum(axis=1, keepdims=True)
    return loadings / totals, indices * totals
