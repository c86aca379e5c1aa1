"""The named numbers that a central forecast is made of: single ones, vectors, and grids by age and year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.data.fading_excess import FadingExcess


class ForecastParameter(NamedTuple):
    """A number; a vector `over` ages, years or birth years; or with `years` too, a grid by (age, year)."""

    name: str
    values: Array | float
    over: Integers | None = None
    years: Integers | None = None


def excess_parameters(excess: FadingExcess, ages: Integers) -> Iterator[ForecastParameter]:
    """Each excess in ln m, dated in the year that it fades from, and their half-life."""
    sizes = np.column_stack(list(excess.by_last_year.values()))
    yield ForecastParameter("excess", sizes, ages, np.array(list(excess.by_last_year)))
    yield ForecastParameter("half_life", excess.half_life)
