"""Scores of a forecast against what happened."""

from dataclasses import dataclass

import numpy as np

from mortcli.arrays import Array, Mask

SCORES = (
    "mape",
    "rmse",
    "bias",
    "coverage",
    "rate_coverage",
    "interval_score",
    "mape_log_q",
    "mape_mean",
    "mape_median",
)


@dataclass(frozen=True)
class Outcome:
    """Grids by age and horizon, NaN where there is nothing to compare or nothing was simulated."""

    observed: Array
    central: Array
    mean: Array
    median: Array
    lower: Array  # the interval for the observed rate
    upper: Array
    rate_lower: Array  # the interval for the underlying rate
    rate_upper: Array


def cell_scores(outcome: Outcome, widths: Array, levels: tuple[float, float]) -> dict[str, Array]:
    """Each cell's contribution; `rmse` holds squared errors. Relative errors leave out cells without deaths."""
    actual = np.where(outcome.observed > 0, outcome.observed, np.nan)
    with np.errstate(all="ignore"):
        error = np.log(outcome.central / actual)
        log_q, actual_log_q = (np.log(-np.expm1(-widths[:, None] * m)) for m in (outcome.central, actual))
        # Gneiting and Raftery's interval score on ln m. A bound of no deaths at all has no logarithm.
        low, high, seen = (np.log(np.where(m > 0, m, np.nan)) for m in (outcome.lower, outcome.upper, actual))
        missed = np.maximum(low - seen, 0) / levels[0] + np.maximum(seen - high, 0) / (1 - levels[1])
        return {
            "mape": 100 * np.abs(outcome.central / actual - 1),
            "rmse": error**2,
            "bias": error,
            "coverage": _inside(outcome.observed, outcome.lower, outcome.upper),
            "rate_coverage": _inside(outcome.observed, outcome.rate_lower, outcome.rate_upper),
            "interval_score": high - low + missed,
            "mape_log_q": 100 * np.abs(log_q / actual_log_q - 1),
            "mape_mean": 100 * np.abs(outcome.mean / actual - 1),
            "mape_median": 100 * np.abs(outcome.median / actual - 1),
        }


def _inside(values: Array, lower: Array, upper: Array) -> Array:
    return np.where(np.isnan(values + lower), np.nan, (values >= lower) & (values <= upper))


def by_horizon(cells: dict[str, Array], ages: Mask) -> dict[str, Array]:
    """Average over `ages`."""
    with np.errstate(all="ignore"):
        counts = {name: (~np.isnan(grid[ages])).sum(axis=0) for name, grid in cells.items()}
        totals = {name: np.nansum(grid[ages], axis=0) for name, grid in cells.items()}
        scores = {name: totals[name] / counts[name] for name in cells}
        scores["rmse"] = np.sqrt(scores["rmse"])
        scores["cumulative_mape"] = np.cumsum(totals["mape"]) / np.cumsum(counts["mape"])
    return scores | {"cells": counts["mape"]}
