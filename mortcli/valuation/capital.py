"""The capital that one-year scenarios, whole paths and the standard shock each call for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mortcli.actuarial.contracts.single_life import Portfolio
from mortcli.actuarial.mortality.rates import RateTable
from mortcli.arrays import Array
from mortcli.errors import FitError
from mortcli.forecasting.one_year import Scenarios

SHOCK = 0.8  # the flat fall in q of Solvency II's standard formula


@dataclass(frozen=True)
class Capital:
    """Values of each annuity."""

    central: Array
    stressed: Array  # at the level, in a year's time
    error: Array  # of that quantile
    run_off: Array
    shocked: Array
    off_centre: Array  # the scenarios' mean less the central value, where that is large and beyond chance; else 0
    scenarios: int  # that converged
    failures: list[str]


def measure_capital(
    portfolio: Portfolio,
    mortality: RateTable,
    paths: Array,
    blocks: Sequence[Scenarios],
    level: float,
    centre: bool = False,
) -> Capital:
    """`centre` is for scenarios that follow a gap, across which a lookback window jumps whatever next year brings."""
    annuities, own_paths = portfolio.annuities, paths[[life.kind == "annuity" for life in portfolio.lives]]
    values, shocked = annuities.value(mortality), annuities.value(mortality.with_q_scaled(SHOCK))
    scenarios, failures = np.hstack([one.values for one in blocks]), [line for one in blocks for line in one.failures]
    return capital_from(values, shocked, own_paths, scenarios, failures, level, centre)


def capital_from(
    values: Array, shocked: Array, paths: Array, scenarios: Array, failures: list[str], level: float, centre: bool
) -> Capital:
    count = scenarios.shape[1]
    if not count:
        raise FitError(f"Every value-at-risk refit failed. The first: {failures[0]}")
    if not np.isfinite(scenarios).all():
        # Leaving them out would hide the very tail that is being measured.
        raise FitError(
            "Some value-at-risk scenarios have no finite value: payments outgrow interest and mortality, or the "
            "forecast overflows. Set a term, or choose a tamer index process."
        )

    if centre:
        scenarios = scenarios + (values - scenarios.mean(axis=1))[:, None]
    shift = scenarios.mean(axis=1) - values
    off_centre = shift * (np.abs(shift) > scenarios.std(axis=1) * max(0.5, 5 / np.sqrt(count)) + 1e-9) * (count >= 20)

    # The rank of a sample quantile is binomial, which gives its error without knowing the density.
    step = np.sqrt(level * (1 - level) / count)
    around = np.clip([level - step, level + step], 0, 1)
    low, stressed, high = np.quantile(scenarios, [around[0], level, around[1]], axis=1)
    error = (high - low) * step / (around[1] - around[0])
    if not np.isfinite(shocked).all():
        raise FitError("With q cut by 20%, an annuity's payments grow faster than interest and mortality. Set a term.")
    run_off = np.quantile(paths, level, axis=1) if paths.size else np.full(len(values), np.nan)
    return Capital(values, stressed, error, run_off, shocked, off_centre, count, failures)


def shock_alone(values: Array, shocked: Array) -> Capital:
    """Where there is no model to draw next year from."""
    unknown = np.full(len(values), np.nan)
    return Capital(values, unknown, unknown, unknown, shocked, np.zeros(len(values)), 0, [])
