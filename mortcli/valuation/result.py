"""`Valuation`: a contract's central value, its simulated values, and its values under stress."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.contracts.contract import Breakdown, Label
from mortcli.actuarial.contracts.valuation_loop import PathValues
from mortcli.arrays import Array
from mortcli.quantiles import quantiles_in_place
from mortcli.rows import Rows

_HISTOGRAM_BINS = 40


@dataclass(frozen=True)
class OneYearValues:
    """A liability's value in each of next year's scenarios. The other fields are as in `NextYearPaths`."""

    scenarios: PathValues
    failures: list[str]
    after_gap: bool = False
    widening: float = 1.0

    @classmethod
    def join(cls, parts: Sequence["OneYearValues"]) -> "OneYearValues":
        """Join one contract's values over different sets of scenarios."""
        return replace(
            max(parts, key=lambda part: part.scenarios.parts.size),
            scenarios=PathValues.join([part.scenarios for part in parts]),
            failures=[failure for part in parts for failure in part.failures],
        )


class Distribution(NamedTuple):
    """The mean, standard deviation and quantiles of a value over the simulated paths. All NaN if there are none."""

    mean: float
    sd: float
    quantiles: Array


class Histogram(NamedTuple):
    low: Array
    high: Array
    share: Array


@dataclass(frozen=True)
class Valuation:
    label: Label
    value: float  # on the central rates
    paths: PathValues = field(default_factory=PathValues)
    breakdown: Breakdown | None = None
    sensitivities: Mapping[str, float] = field(default_factory=dict)  # the value under each
    shocked: float | None = None  # with q cut by 20%, if capital was asked for
    next_year: OneYearValues | None = None

    def percent_above(self, other: Array | float) -> Array | float:
        """How far another figure lies above the central value. NaN if that is 0."""
        return 100 * (other / (self.value or np.nan) - 1)

    def distribution(self, levels: Sequence[float]) -> Distribution:
        values = self.paths.values if self.paths.parts.size else np.full(1, np.nan)
        return Distribution(values.mean(), values.std(), quantiles_in_place(values, levels))

    def histogram(self) -> Histogram | None:
        """The histogram of the simulated values, or None if they do not vary."""
        values = self.paths.values
        low, high = np.quantile(values, [0.0005, 0.9995]) if len(values) > 1 else (0, 0)
        if high - low <= 1e-9 * max(high, 1):
            return None
        counts, edges = np.histogram(values, _HISTOGRAM_BINS, (low, high))
        return Histogram(edges[:-1], edges[1:], counts / len(values))


class Valued(NamedTuple):
    """One series' rows, once it has been forecast and valued."""

    rows: Rows
    part_of_total: Valuation | None = None  # a scheme's, whose rows wait for the other sex
