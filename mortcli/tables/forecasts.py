"""forecast.csv, paths.csv, and the other tables of future rates."""

from collections.abc import Sequence

import numpy as np

from mortcli.actuarial.mortality.improvement_scale import yearly_improvements
from mortcli.actuarial.mortality.rates import RateTable
from mortcli.arrays import Array, Integers
from mortcli.forecasting.projection import Projection
from mortcli.rows import Columns, Rows, by_cell, quantile_columns
from mortcli.valuation.rate_source import Improvements


def describe_forecast(projection: Projection, levels: Sequence[float] = (), quantiles: Sequence[Array] = ()) -> Rows:
    """The population's future rates, for forecast.csv. Any `quantiles` are each year's, by (age, level)."""
    years = projection.first_year + np.arange(projection.years)
    forecast = by_cell(projection.closure.ages, years, m=projection.future, q=projection.future_q)
    if quantiles:
        forecast |= quantile_columns(levels, np.concatenate(quantiles), "m_")
    return Rows([("forecast", forecast)])


def describe_history(projection: Projection, asked_age: float, term: int | None, horizon: int) -> Rows:
    """The population's period life expectancy, as near to the age asked for as the fitted ages allow."""
    ages = projection.result.surface.ages
    age = int(np.clip(asked_age, ages[0], ages[-1]))
    term = term if age == asked_age else None
    observed, value = projection.period_life_expectancies(age, term, horizon)
    place = {"age": age, "to_age": age + term if term else np.nan, "year": projection.start + np.arange(len(value))}
    return Rows([("life_expectancy_history", place | {"observed": observed, "value": value})])


def describe_valued_rates(table: RateTable, improvements: Improvements) -> Rows:
    """The future rates that are valued on, and their improvements."""
    rows = Rows()
    scale = improvements.scale
    first_year = improvements.first_year
    years = table.years[first_year - table.start :]
    q = table.main_q(first_year)
    rows.add("q_table", _wide(table.ages, years, q))
    rows.add("improvement", by_cell(table.ages, years[1:], improvement=yearly_improvements(q)))
    rows.add("improvement_scale", _wide(scale.ages, scale.years, scale.rates))
    return rows


def _wide(ages: Integers, years: Integers, grid: Array) -> Columns:
    return {"age": ages} | {str(year): column for year, column in zip(years, grid.T, strict=True)}


def describe_paths(rates: Array, ages: Integers, first_year: int) -> Rows:
    """The rows of paths.csv, from `rates` by (path, age, year)."""
    rows, (count, _, years) = Rows(), rates.shape
    cells = by_cell(ages, first_year + np.arange(years))
    columns = {"path": np.repeat(np.arange(1, count + 1), len(ages) * years)}
    columns |= {name: np.tile(column, count) for name, column in cells.items()}
    rows.add("paths", columns | {"m": rates.transpose(0, 2, 1).ravel()})
    return rows
