"""Ensemble weights learned from the members' own past forecasts."""

import numpy as np

from mortcli.arrays import Array


def stack(errors: Array) -> tuple[float, ...]:
    """The non-negative weights, summing to 1, that minimise the squared combined error.

    `errors` has a row of log errors for each member. Minimising |E'u|² + (sum(u) - 1)² over u >= 0 and
    rescaling gives the constrained minimum exactly, because the first term is homogeneous in u.
    """
    from scipy.optimize import nnls

    scaled = errors / np.sqrt((errors**2).sum(axis=1).mean() + 1e-300)
    system = np.vstack([scaled.T, np.ones(len(errors))])
    weights = nnls(system, np.append(np.zeros(errors.shape[1]), 1.0))[0]
    return tuple((weights / weights.sum()).tolist())
