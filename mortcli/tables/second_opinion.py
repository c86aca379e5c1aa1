"""second_opinion.csv, and the warning when the two disagree."""

from collections.abc import Sequence

import numpy as np

from mortcli.actuarial.contracts.single_life import Life
from mortcli.arrays import Array
from mortcli.diagnostics import Diagnostic
from mortcli.models.catalogue import SECOND_OPINION
from mortcli.rows import Rows
from mortcli.validation.second_opinion import Opinion

_LEAST_WIDTH = 0.04  # of the value: about half of a wholly future life's at 65


def describe_opinion(lives: Sequence[Life], values: Array, opinion: Opinion, last_year: int, on_basis: bool) -> Rows:
    """A life that has been lived mostly within the data is not judged: the interval holds none of the fit's error."""
    rows, (reference, lower, upper) = Rows(), opinion
    judged = np.array([life.year > last_year for life in lives]) | (upper - lower > _LEAST_WIDTH * reference)
    agrees = (values >= lower) & (values <= upper)
    columns = {"age": [life.age for life in lives], "year": [life.year for life in lives], "value": values}
    columns |= opinion._asdict() | {"agrees": agrees}
    rows.add("second_opinion", {name: np.asarray(column)[judged] for name, column in columns.items()})
    if (judged & ~agrees).any():
        at = int(np.where(judged, np.maximum(lower - values, values - upper), -np.inf).argmax())
        what = "Without the base table, the population's cohort" if on_basis else "Cohort"
        rows.diagnostics.append(
            Diagnostic.warning(
                "second-opinion-differs",
                f"{what} life expectancy at {lives[at].age} in {lives[at].year} is {values[at]:.1f}, but "
                f"{SECOND_OPINION} gives {reference[at]:.1f}, with a 90% interval of {lower[at]:.1f} to "
                f"{upper[at]:.1f}. Find out why before you rely on it, or value on model: {SECOND_OPINION}.",
            )
        )
    return rows
