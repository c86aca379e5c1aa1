"""Maximum-likelihood fits of the laws to a sample."""

import numpy as np

from mortcli.arrays import Array
from mortcli.distributions.families import Law, Normal

_LEAST_SCALE = 1e-3  # of the sample's root mean square


def loglik(law: Law, values: Array, noise: Array | None = None) -> float:
    """The log-likelihood of a sample. `noise` is the variance of a normal measurement error in each value."""
    return float((law.logpdf(values) if noise is None else law.mixture().logpdf(values, noise)).sum())


def fit_law(family: type[Law], values: Array, noise: Array | None = None, start: Law | None = None) -> Law:
    spread = max(float(np.sqrt(np.mean(values**2))), 1e-150)
    if family is Normal and noise is None:
        return Normal(spread)

    from scipy.optimize import minimize

    def cost(coordinates: Array) -> float:
        return -loglik(family.at(coordinates), values, noise) / len(values)

    if start is None:
        units = [np.array([0.0, *shapes]) for shapes in family.shape_starts]
        starts = [np.r_[np.log(spread / np.sqrt(family.at(unit).variance)), unit[1:]] for unit in units]
    else:
        starts = [start.coordinates()]
    bounds = [(np.log(_LEAST_SCALE * spread), np.log(10 * spread)), *family.shape_bounds]
    results = [minimize(cost, point, method="L-BFGS-B", bounds=bounds, tol=1e-10) for point in starts]
    return family.at(min(results, key=lambda result: result.fun).x)
