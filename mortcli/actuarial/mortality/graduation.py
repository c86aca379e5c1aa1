"""A smooth improvement scale from a model's central rates, by Whittaker's method."""

import numpy as np

from mortcli.actuarial.mortality.closure import Closure
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.actuarial.mortality.improvement_scale import ImprovementScale, yearly_improvements
from mortcli.arrays import Array

# Weights on second differences. Each averages over about four ages, or three years, on either side.
_ACROSS_AGES = 400.0
_ALONG_YEARS = 100.0
_CURRENT_YEARS = 6  # of the forecast. Their slope is today's improvement, without any rebound from the last data year


def rough_years(closure: Closure) -> int:
    """How many forecast years are smoothed: a forecast is smooth once the data's cohorts have left the fitted ages."""
    return int(closure.fitted_widths.sum()) + 15


def model_scale(
    first_year: int, past: Array, future: Array, closure: Closure, fractional_age: FractionalAge
) -> ImprovementScale:
    """A model's improvement scale, from its m over the fitted ages.

    `past` runs from `first_year` to where the forecast starts, and `future` follows.

    Levels are smoothed, not their changes, so that the improvement over any long span stays the model's. No year
    depends on how far `future` runs beyond `rough_years`. The closure's ages improve as they would on those levels.
    """
    widths, last = closure.fitted_widths, past.shape[1] - 1
    logs = np.log(fractional_age.probability(np.repeat(np.hstack([past, future]), widths, axis=0)))
    change = np.linalg.solve(_whittaker(len(logs), _ACROSS_AGES), logs - logs[:, [last]])
    times = np.arange(_CURRENT_YEARS) - (_CURRENT_YEARS - 1) / 2
    change[:, last - 1] = -change[:, last + 1 : last + 1 + _CURRENT_YEARS] @ times / (times @ times)

    window = change[:, : last + 1 + rough_years(closure)]
    held = np.zeros(window.shape[1], dtype=bool)
    held[[last - 1, last, -2, -1]] = True
    system = _whittaker(len(held), _ALONG_YEARS)[~held]
    window[:, ~held] = np.linalg.solve(system[:, ~held], window[:, ~held].T - system[:, held] @ window[:, held].T).T

    q = np.exp(logs[:, [last]] + change)
    added = closure.close(by_group(fractional_age.rate(q), widths).T).T[len(widths) :]
    q = np.vstack([q, fractional_age.probability(added)])
    return ImprovementScale(int(closure.fitted_ages[0]), first_year + 1, yearly_improvements(q))


def by_group(singles: Array, widths: Array) -> Array:
    """The mean over each age group, of rows by single age."""
    return np.add.reduceat(singles, np.cumsum(widths) - widths) / widths[:, None]


def _whittaker(size: int, weight: float) -> Array:
    differences = np.diff(np.eye(size), 2, axis=0) if size > 2 else np.zeros((0, size))
    return np.eye(size) + weight * differences.T @ differences
