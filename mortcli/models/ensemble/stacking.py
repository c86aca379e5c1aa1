"""Ensemble weights learned from the members' own past forecasts."""

from collections.abc import Sequence

import numpy as np

from mortcli.arrays import Array
from mortcli.data.series import Sample
from mortcli.errors import FitError
from mortcli.models.family import Recipe

_ORIGINS = (10, 8, 6, 4, 2)  # years before the last one
_LEAST_TRAINING = 12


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


def past_errors(sample: Sample, members: Sequence[Recipe]) -> Array:
    """Each member's errors in ln m, forecasting the end of `sample` from origins inside it."""
    surface = sample.surface
    first, last = int(surface.years[0]), int(surface.years[-1])
    actual = np.log(np.where((surface.weights > 0) & (surface.rates > 0) & ~surface.filled, surface.rates, np.nan))
    errors = []
    for back in (back for back in _ORIGINS if last - back - first + 1 >= _LEAST_TRAINING):
        earlier = sample.between(first, last - back)
        fits = [member.fit(earlier) for member in members]
        if all(fit.converged for fit in fits):
            forecasts = [fit.forecaster().central(back) for fit in fits]
            weighed = (np.log(forecasts) - actual[:, -back:]) * np.sqrt(surface.year_presence[-back:])
            errors.append(weighed.reshape(len(fits), -1))
    if not errors:
        raise FitError(
            f"Stacking needs {_LEAST_TRAINING + 2} years in which every member converges. Use weights: equal."
        )
    joined = np.hstack(errors)
    return joined[:, np.isfinite(joined).all(axis=0)]
