"""forecast.csv, paths.csv, and the other tables of future rates."""

from collections.abc import Sequence

import numpy as np

from mortcli.actuarial.mortality.checks import cap_caution
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.actuarial.mortality.improvement_scale import ImprovementScale, LongTermRate
from mortcli.actuarial.mortality.life_table import death_probability, life_expectancy, single_ages
from mortcli.actuarial.mortality.rates import MAIN, RateTable
from mortcli.arrays import Array, Integers
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.rows import Columns, Rows, by_cell, quantile_columns
from mortcli.valuation.model_rates import Projection


def describe_central(surface: Surface, central: Array, basis: FractionalAge) -> Rows:
    """Over the fitted ages."""
    rows, q = Rows(), death_probability(central.T, surface.widths, basis).T
    rows.diagnostics += cap_caution(surface.ages, surface.widths, central, basis)
    rows.add("forecast", by_cell(surface.ages, surface.years[-1] + 1 + np.arange(q.shape[1]), m=central, q=q))
    return rows


def describe_closed(projection: Projection, levels: Sequence[float], quantiles: Array | None) -> Rows:
    """The population's rates, to the end of life."""
    rows, projected = Rows(), projection.projected
    closure, basis = projected.closure, projected.basis
    q = death_probability(projected.future.T, closure.widths, basis).T
    rows.diagnostics += cap_caution(closure.ages, closure.widths, projection.closed, basis)
    forecast = by_cell(closure.ages, projected.first_year + np.arange(q.shape[1]), m=projected.future, q=q)
    if quantiles is not None:
        forecast |= quantile_columns(levels, quantiles.transpose(1, 0, 2).reshape(-1, len(levels)), "m_")
    rows.add("forecast", forecast)
    return rows


def describe_history(projection: Projection, horizon: int) -> Rows:
    """The population's period life expectancy, as near to the first that was asked for as its ages allow."""
    rows, surface, projected, life = (
        Rows(),
        projection.result.surface,
        projection.projected,
        projection.portfolio.lives[0],
    )
    age, stop = int(np.clip(life.age, surface.ages[0], surface.ages[-1])), life.annuity.stop
    stop = int(stop) if stop and age == life.age else None
    central = projection.closed[:, : len(surface.years) + horizon]
    observed = central.copy()
    observed[: len(surface.ages), : len(surface.years)] = np.where(surface.filled, np.nan, surface.rates)
    observed[:, len(surface.years) :] = np.nan
    columns: Columns = {
        "age": age,
        "to_age": age + stop if stop else np.nan,
        "year": projected.start + np.arange(central.shape[1]),
    }
    for name, rates in (("observed", observed), ("value", central)):
        singles = single_ages(rates.T, projected.closure.widths, projected.basis)[:, age - surface.ages[0] :].copy()
        # An open group without deaths would live for ever.
        singles[:, -1] = np.where(singles[:, -1] > 0, singles[:, -1], np.nan)
        columns[name] = life_expectancy(singles, projected.basis.after(age), stop)
    rows.add("life_expectancy_history", columns)
    return rows


def describe_mortality(mortality: RateTable, first_year: int, scale: ImprovementScale) -> Rows:
    """The rates that are valued on from `first_year`, and their improvements."""
    rows, ages, years = Rows(), mortality.ages, mortality.years[first_year - mortality.start :]
    q = death_probability(mortality.central[MAIN, :, -len(years) :].T, mortality.widths, mortality.basis).T
    rows.add("q_table", _wide(ages, years, q))
    rows.add("improvement", by_cell(ages, years[1:], improvement=1 - q[:, 1:] / q[:, :-1]))
    rows.add("improvement_scale", _wide(scale.ages, scale.years, scale.rates))
    return rows


def _wide(ages: Integers, years: Integers, grid: Array) -> Columns:
    return {"age": ages} | {str(year): column for year, column in zip(years, grid.T, strict=True)}


def describe_paths(rates: Array, ages: Integers, first_year: int) -> Rows:
    """`rates` are by (path, age, year)."""
    rows, (count, _, years) = Rows(), rates.shape
    cells = by_cell(ages, first_year + np.arange(years))
    columns = {"path": np.repeat(np.arange(1, count + 1), len(ages) * years)}
    columns |= {name: np.tile(column, count) for name, column in cells.items()}
    rows.add("paths", columns | {"m": rates.transpose(0, 2, 1).ravel()})
    return rows


def long_term_note(long_term: LongTermRate | None, start: str) -> list[Diagnostic]:
    if long_term is None:
        return []
    rates = [f"{100 * rate:g}%" for rate in long_term.rates]
    by_age = ", ".join(f"{rate} at {age}" for rate, age in zip(rates, long_term.ages, strict=True))
    return [
        Diagnostic.note(
            "long-term-rate",
            f"Improvements converge from {start} to a long-term rate of {by_age if len(rates) > 1 else rates[0]}, over "
            f"{long_term.along_age} years along ages and {long_term.along_cohort} along cohorts.",
        )
    ]
