"""The capital that one-year scenarios, whole paths and the standard shock each call for."""

from collections.abc import Sequence

import numpy as np

from mortcli.actuarial.portfolio import Portfolio
from mortcli.arrays import Array
from mortcli.errors import FitError
from mortcli.workflows.jobs import Keys
from mortcli.workflows.rows import Columns, Rows
from mortcli.workflows.value_at_risk import Scenarios, annuities_of

SHOCK = 0.8  # the flat fall in q of Solvency II's standard formula


def describe_value_at_risk(
    keys: Keys, portfolio: Portfolio, start: int, closed: Array, paths: Array, blocks: Sequence[Scenarios], level: float
) -> Rows:
    """`paths` holds the run-off values of the portfolio's lives, and `closed` the central rates from `start`."""
    rows, annuities = Rows(), annuities_of(portfolio)
    scenarios = np.hstack([block.values for block in blocks])
    failures = [failure for block in blocks for failure in block.failures]
    count = scenarios.shape[1]
    if not count:
        raise FitError(f"Every value-at-risk refit failed. The first: {failures[0]}")
    if not np.isfinite(scenarios).all():
        # Leaving them out would hide the very tail that is being measured.
        raise FitError(
            "Some value-at-risk scenarios have no finite value: payments outgrow interest and mortality, or the "
            "forecast overflows. Set a term, or choose a tamer index process."
        )
    if failures:
        rows.warnings.append(
            f"{keys}: {len(failures)} value-at-risk refits failed and are left out. The first: {failures[0]}"
        )
    if count * (1 - level) < 4.99:
        rows.warnings.append(
            f"{count} scenarios are too few for a quantile at {level:g}. Use {5 / (1 - level):.0f} or more."
        )

    # The rank of a sample quantile is binomial, which gives its error without knowing the density.
    step = np.sqrt(level * (1 - level) / count)
    around = np.clip([level - step, level + step], 0, 1)
    low, stressed, high = np.quantile(scenarios, [around[0], level, around[1]], axis=1)
    error = (high - low) * step / (around[1] - around[0])
    values, shocked = annuities.value(start, closed), annuities.value_with_q_scaled(start, closed, SHOCK)
    if not np.isfinite(shocked).all():
        raise FitError("With q cut by 20%, an annuity's payments grow faster than interest and mortality. Set a term.")
    rows.warnings += [
        f"{keys}: {life.name} at {life.age} is worth 0, since nobody lives to be paid, so its capital in percent is "
        "empty. Shorten its deferral."
        for life, value in zip(annuities.lives, values, strict=True)
        if value == 0
    ]
    base = np.where(values > 0, values, np.nan)
    own_paths = paths[[at for at, life in enumerate(portfolio.lives) if life.kind == "annuity"]]
    run_off = np.quantile(own_paths, level, axis=1) if paths.size else np.full(len(values), np.nan)
    columns: Columns = {
        name: [getattr(life, field) for life in annuities.lives]
        for name, field in (("annuity", "name"), ("age", "age"), ("year", "year"))
    }
    columns |= {"level": level, "value": values, "stressed": stressed, "capital": 100 * (stressed / base - 1)}
    columns |= {"capital_se": 100 * error / base, "run_off": run_off, "run_off_capital": 100 * (run_off / base - 1)}
    columns |= {
        "shocked": shocked,
        "shock_capital": 100 * (shocked / base - 1),
        "scenarios": count + len(failures),
        "failed": len(failures),
    }
    rows.add("value_at_risk", keys, columns)
    return rows
