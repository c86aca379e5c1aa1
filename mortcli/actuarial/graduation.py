"""A smooth improvement scale from a model's central rates, by Whittaker's method."""

import numpy as np

from mortcli.actuarial.basis import Basis
from mortcli.actuarial.closure import Closure
from mortcli.actuarial.scale import Scale
from mortcli.arrays import Array

# Weights on second differences. Each averages over about four ages, or three years, on either side.
_ACROSS_AGES = 400.0
_ALONG_YEARS = 100.0
CURRENT_YEARS = 3  # of the forecast. Their median is today's improvement, whatever rebound the first one holds


def model_scale(first_year: int, past: Array, future: Array, closure: Closure, basis: Basis) -> Scale:
    """From m over the fitted ages: `past` from `first_year` to where the forecast starts, and then `future`.

    Levels are smoothed, not their changes, so that the improvement over any long span stays the model's.
    The closure's ages improve as they would on top of those smooth rates.
    """
    widths = closure.fitted_widths
    logs = np.log(basis.probability(np.repeat(np.hstack([past, future]), widths, axis=0)))
    start, known = logs[:, past.shape[1] - 1, None], past.shape[1]
    change = np.linalg.solve(_whittaker(len(logs), _ACROSS_AGES), logs - start)
    current = np.median(np.diff(change[:, known - 1 : known + CURRENT_YEARS]), axis=1)
    change[:, known - 2] = -current
    system, free = _whittaker(known, _ALONG_YEARS), known - 2  # the last two years are held, to join the forecast
    change[:, :free] = np.linalg.solve(
        system[:free, :free], change[:, :free].T - system[:free, free:] @ change[:, free:known].T
    ).T
    smooth = basis.rate(np.exp(start + change))
    added = closure.close(by_group(smooth, widths).T).T[len(widths) :]
    q = np.vstack([np.exp(start + change), basis.probability(added)])
    return Scale(int(closure.fitted_ages[0]), first_year + 1, 1 - q[:, 1:] / q[:, :-1])


def by_group(singles: Array, widths: Array) -> Array:
    """The mean over each age group, of rows by single age."""
    return np.add.reduceat(singles, np.cumsum(widths) - widths) / widths[:, None]


def _whittaker(size: int, weight: float) -> Array:
    differences = np.diff(np.eye(size), 2, axis=0) if size > 2 else np.zeros((0, size))
    return np.eye(size) + weight * differences.T @ differences
