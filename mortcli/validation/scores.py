"""Scores of a forecast against what happened."""

from dataclasses import dataclass

import numpy as np

from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.arrays import Array, Integers, Mask


@dataclass(frozen=True)
class Comparison:
    """Observed and forecast rates by age and horizon.

    NaN where there is nothing to compare or nothing was simulated.
    """

    observed: Array
    central: Array
    mean: Array
    median: Array
    lower: Array  # the interval for the observed rate
    upper: Array
    rate_lower: Array  # the interval for the underlying rate
    rate_upper: Array


class PathErrors:
    """Huang, Wang & Liu's MAPE: of ln m, on each path over all the years so far; then its mean and median."""

    def __init__(self, years: int) -> None:
        self.scores = {name: np.full(years, np.nan) for name in ("path_mape_log_mean", "path_mape_log_median")}
        self._totals: Array = np.zeros(1)
        self._cells = 0

    def add(self, year: int, rates: Array, observed: Array) -> None:
        """Score one year's `rates`, by (age, path). A rate of 1 has a logarithm of 0, and no relative error."""
        ages = np.flatnonzero((observed > 0) & (observed < 1))
        for age in ages:
            self._totals = self._totals + np.abs(np.log(rates[age]) / float(np.log(observed[age])) - 1)
        self._cells += len(ages)
        if self._cells:
            for column, average in zip(
                self.scores.values(), (self._totals.mean(), np.median(self._totals)), strict=True
            ):
                column[year] = 100 * average / self._cells


def cell_scores(compared: Comparison, widths: Integers, levels: tuple[float, float]) -> dict[str, Array]:
    """Each cell's contribution; `rmse` holds squared errors. Relative errors leave out cells without deaths."""
    actual = np.where(compared.observed > 0, compared.observed, np.nan)
    with np.errstate(all="ignore"):
        error = np.log(compared.central / actual)
        log_q, actual_log_q = (
            np.log(FractionalAge().probability(m, widths[:, None])) for m in (compared.central, actual)
        )
        # Gneiting and Raftery's interval score on ln m. A bound of no deaths at all has no logarithm.
        low, high, seen = (np.log(np.where(m > 0, m, np.nan)) for m in (compared.lower, compared.upper, actual))
        missed = np.maximum(low - seen, 0) / levels[0] + np.maximum(seen - high, 0) / (1 - levels[1])
        return {
            "mape": 100 * np.abs(compared.central / actual - 1),
            "rmse": error**2,
            "bias": error,
            "coverage": _inside(compared.observed, compared.lower, compared.upper),
            "rate_coverage": _inside(compared.observed, compared.rate_lower, compared.rate_upper),
            "interval_score": high - low + missed,
            "mape_log_q": 100 * np.abs(log_q / actual_log_q - 1),
            "mape_mean": 100 * np.abs(compared.mean / actual - 1),
            "mape_median": 100 * np.abs(compared.median / actual - 1),
        }


def _inside(values: Array, lower: Array, upper: Array) -> Array:
    return np.where(np.isnan(values + lower), np.nan, (values >= lower) & (values <= upper))


def by_horizon(cells: dict[str, Array], ages: Mask) -> dict[str, Array]:
    """Each score at each horizon, averaged over `ages`."""
    with np.errstate(all="ignore"):
        counts = {name: (~np.isnan(grid[ages])).sum(axis=0) for name, grid in cells.items()}
        totals = {name: np.nansum(grid[ages], axis=0) for name, grid in cells.items()}
        scores = {name: totals[name] / counts[name] for name in cells}
        scores["rmse"] = np.sqrt(scores["rmse"])
        scores["cumulative_mape"] = np.cumsum(totals["mape"]) / np.cumsum(counts["mape"])
    return scores | {"cells": counts["mape"]}
