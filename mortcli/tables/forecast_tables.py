"""forecast.csv, paths.csv, and the other tables of future rates."""

from collections.abc import Sequence

import numpy as np

from mortcli.actuarial.basis import Basis
from mortcli.actuarial.life_table import death_probability
from mortcli.actuarial.scale import Scale
from mortcli.actuarial.table_cautions import cap_caution
from mortcli.arrays import Array, Integers
from mortcli.data.surface import Surface
from mortcli.rows import Rows, by_cell, quantile_columns
from mortcli.studies.projection import Projection


def describe_central(surface: Surface, central: Array, basis: Basis) -> Rows:
    """Over the fitted ages."""
    rows, q = Rows(), death_probability(central.T, surface.widths, basis).T
    rows.warnings += cap_caution(surface.ages, surface.widths, central, basis)
    rows.add("forecast", by_cell(surface.ages, surface.years[-1] + 1 + np.arange(q.shape[1]), m=central, q=q))
    return rows


def describe_closed(projection: Projection, levels: Sequence[float]) -> Rows:
    """To the end of life."""
    rows, closure, basis = Rows(), projection.portfolio.closure, projection.portfolio.basis
    q = death_probability(projection.future.T, closure.widths, basis).T
    years = projection.first_year + np.arange(q.shape[1])
    rows.warnings += cap_caution(closure.ages, closure.widths, projection.closed, basis)
    forecast = by_cell(closure.ages, years, m=projection.future, q=q)
    if (quantiles := projection.rate_quantiles) is not None:
        forecast |= quantile_columns(levels, quantiles.transpose(1, 0, 2).reshape(-1, len(levels)), "m_")
    rows.add("forecast", forecast)
    rows.add("q_table", {"age": closure.ages} | {str(year): q[:, at] for at, year in enumerate(years)})
    rows.add("improvement", by_cell(closure.ages, years[1:], improvement=1 - q[:, 1:] / q[:, :-1]))
    return rows


def describe_paths(rates: Array, ages: Integers, first_year: int) -> Rows:
    """`rates` are by (path, age, year)."""
    rows, (count, _, years) = Rows(), rates.shape
    cells = by_cell(ages, first_year + np.arange(years))
    columns = {"path": np.repeat(np.arange(1, count + 1), len(ages) * years)}
    columns |= {name: np.tile(column, count) for name, column in cells.items()}
    rows.add("paths", columns | {"m": rates.transpose(0, 2, 1).ravel()})
    return rows


def describe_scale(scale: Scale) -> Rows:
    columns = {str(year): column for year, column in zip(scale.years, scale.rates.T, strict=True)}
    return Rows([("improvement_scale", {"age": scale.ages} | columns)])
