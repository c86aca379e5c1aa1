"""One population and sex: its rates, counts and weights by age and year."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mortcli.arrays import Array, Integers, Mask, interpolate_gaps, make_contiguous

GRIDS = ("rates", "weights", "filled", "deaths", "exposures")
_FULL_YEARS = 10  # weights are relative to the tenth largest, so that some years always count in full


@dataclass(frozen=True, kw_only=True)
class Surface:
    """Mortality data as grids, with a row for each age and a column for each year.

    A missing cell is NaN and has no weight.
    """

    population: str
    sex: str
    ages: Integers  # where each age group starts
    widths: Integers  # 1 for single ages, and for an open last group
    years: Integers  # consecutive
    rates: Array
    weights: Array
    filled: Mask
    deaths: Array | None = None
    exposures: Array | None = None
    open_ended: bool = False  # the last group is "and over"
    older: "Surface | None" = None  # rates alone, just above these ages: not fitted, but they anchor the closure
    from_q: bool = False  # the file held probabilities, which `rates` has as -ln(1 - q) a year

    def __post_init__(self) -> None:
        make_contiguous(self)

    @property
    def name(self) -> str:
        return f"{self.population} {self.sex}"

    @cached_property
    def fingerprint(self) -> bytes:
        """A hash that two surfaces share only if their names, axes and cells are the same."""
        digest = hashlib.sha256(ascii((self.name, self.open_ended, self.from_q)).encode())
        for name in ("ages", "widths", "years", *GRIDS):
            digest.update(b"" if (values := getattr(self, name)) is None else values.tobytes())
        return digest.digest()

    @property
    def is_grouped(self) -> bool:
        return bool((self.widths > 1).any())

    @property
    def midpoints(self) -> Array:
        """The mean whole age of each group."""
        return self.ages + (self.widths - 1) / 2

    @property
    def last_age(self) -> int:
        return int(self.ages[-1] + self.widths[-1] - 1)

    @property
    def birth_years(self) -> Integers:
        first = self.years[0] - self.ages[-1]
        return np.arange(first, first + len(self.ages) + len(self.years) - 1)

    @property
    def weighted_years(self) -> Mask:
        return np.asarray((self.weights > 0).any(axis=0))

    @property
    def full_weight(self) -> float:
        """The weight at which a year counts in full."""
        weights = self.weights.max(axis=0)
        ranked = np.sort(weights[weights > 0])[::-1]
        return float(ranked[min(_FULL_YEARS - 1, len(ranked) // 2)]) if len(ranked) else 1.0

    @property
    def year_presence(self) -> Array:
        """How far each year counts, from 0 to 1."""
        return np.minimum(self.weights.max(axis=0) / self.full_weight, 1.0)

    @property
    def last_exposures(self) -> Array:
        """By age, with a gap filled from earlier years, and 0 for an age that has none."""
        assert self.exposures is not None
        return np.nan_to_num(interpolate_gaps(self.exposures)[:, -1])

    def counts(self) -> tuple[Array, Array]:
        """Deaths and exposures, with zeros in the cells that have no weight."""
        if self.deaths is None or self.exposures is None:
            raise ValueError("this surface holds rates alone")
        used = self.weights > 0
        return np.where(used, self.deaths, 0.0), np.where(used, self.exposures, 0.0)

    def between_years(self, first: int, last: int) -> "Surface":
        keep = (self.years >= first) & (self.years <= last)
        older = self.older and self.older.between_years(first, last)
        return replace(self, years=self.years[keep], older=older, **self._cut(np.s_[:, keep]))

    def between_ages(self, first: int, last: int) -> "Surface":
        """The surface cut to the age groups that start from `first` to `last`."""
        keep = (self.ages >= first) & (self.ages <= last)
        still_open, older = (self.open_ended, self.older) if keep[-1] else (False, None)
        axis: dict[str, Any] = {"ages": self.ages[keep], "widths": self.widths[keep]}
        return replace(self, open_ended=still_open, older=older, **axis, **self._cut(keep))

    def keeping_older(self, first: int, last: int, oldest: int) -> "Surface":
        """As `between_ages`, with the groups above that start by `oldest` set aside. An open group has no one age."""
        chosen = self.between_ages(first, last)
        above = self.between_ages(last + 1, oldest)
        if above.open_ended:
            above = above.between_ages(0, int(above.ages[-1]) - 1)
        return replace(chosen, older=replace(above, deaths=None, exposures=None)) if len(above.ages) else chosen

    def weighted_among(self, years: Sequence[int]) -> tuple[int, ...]:
        return tuple(self.years[self.weighted_years & np.isin(self.years, years)].tolist())

    def without_years(self, years: Sequence[int]) -> "Surface":
        """A copy that gives those years no weight."""
        if not years:
            return self
        older = self.older and self.older.without_years(years)
        return replace(self, weights=self.weights * ~np.isin(self.years, years), older=older)

    def unweighted(self) -> "Surface":
        """A copy with the weights as they were read: every cell that has a rate counts in full."""
        return replace(self, weights=np.isfinite(self.rates) * 1.0, older=self.older and self.older.unweighted())

    def with_rates(self, rates: Array) -> "Surface":
        """The same exposures and weights under other rates."""
        return replace(self, rates=rates, deaths=None if self.exposures is None else rates * self.exposures)

    def _cut(self, selection: Any) -> dict[str, Any]:
        return {name: grid[selection] for name in GRIDS if (grid := getattr(self, name)) is not None}
