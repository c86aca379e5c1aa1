"""Anchoring the closure above age 89, where a single age's rates are too noisy to be taken as they stand."""

from typing import NamedTuple

import numpy as np

from mortcli.arrays import Array, Integers

RECENT_YEARS = 5  # for the level
_NOISE_YEARS = 15  # for its sampling error
STALE_YEARS = 10  # an age not seen in so many years says too little about today
STILL_AGE = 110  # the usual pace falls in a straight line to nothing here
_BEND = 0.004  # the usual second difference of logit m, from age to age
_LEAST_ERROR = 0.002  # in ln m
_HIGHEST_RATE = 0.9
_YOUNGEST = 80  # of the ages that are smoothed


class Lines(NamedTuple):
    """ln m = level + pace ln(index), at each of some single ages."""

    levels: Array
    paces: Array


def smoothed_lines(
    ages: Integers, midpoints: Array, rates: Array, weights: Array, index: Array, index_age: float, in_step: bool
) -> Lines | None:
    """The lines for as many of `ages` as the data reach, or None if they reach none.

    `rates` and `weights` are by (row, year), and `index` is by year. The recent level of logit m is graduated by
    Whittaker's method, with each row weighted by its own scatter. So a large population keeps its own curve, and a
    small one gets Kannisto's straight line. The pace is the same for every population and sex: one that was
    estimated would be mostly noise, and would let the sexes cross.
    """

    def pace_at(points: Array) -> Array:
        return np.ones(len(points)) if in_step else np.maximum(STILL_AGE - points, 0) / (STILL_AGE - index_age)

    today = float(np.log(index[-RECENT_YEARS:].mean()))
    # Each year's rates, as they would be at today's index.
    restated = rates * np.exp(pace_at(midpoints)[:, None] * (today - np.log(index)))
    found = {
        row: level
        for row in np.flatnonzero(midpoints >= _YOUNGEST).tolist()
        if (level := _recent_level(restated[row], weights[row]))
    }
    places = midpoints[list(found)]
    if len(found) < 2 or places[-1] < ages[0]:
        return None
    means, errors = np.array(list(found.values())).T
    means = np.minimum(means, _HIGHEST_RATE)
    # One age's scatter is itself rough, but grows steadily with age.
    errors = np.exp(np.polyval(np.polyfit(places, np.log(errors), min(2, len(places) - 1)), places))
    grid = np.arange(int(places[0]), ages[-1] + 1 if places[-1] <= ages[-1] else np.ceil(places[-1]) + 1)
    design = np.maximum(1 - np.abs(places[:, None] - grid), 0)
    precisions = ((1 - np.minimum(means, 0.5)) / errors) ** 2
    bends = np.diff(np.eye(len(grid)), 2, axis=0) / _BEND
    system = design.T * precisions @ design + bends.T @ bends
    logits = np.linalg.solve(system, design.T @ (precisions * np.log(means / (1 - means))))
    width = midpoints[-1] - midpoints[-2]
    reached = ages[ages <= places[-1] + max(width - 1, 0) / 2]
    paces = pace_at(reached)
    return Lines(-np.log1p(np.exp(-np.interp(reached, grid, logits))) - paces * today, paces)


def _recent_level(rates: Array, weights: Array) -> tuple[float, float] | None:
    """One row's mean rate over its last years, and the standard error of its logarithm."""
    seen = np.flatnonzero(weights > 0)
    recent, longer = seen[-RECENT_YEARS:], seen[-_NOISE_YEARS:]
    if not (weights[-STALE_YEARS:] > 0).any() or not rates[recent].any():
        return None
    # Means before logarithms, so that a year without deaths counts.
    scatter = rates[longer].std() / rates[longer].mean() / np.sqrt(len(recent))
    return float(np.average(rates[recent], weights=weights[recent])), max(float(scatter), _LEAST_ERROR)
