"""A scheme's payments along a chunk of paths, as changes from the central ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.contracts.scheme.model_points import Groups, ModelPoints
from mortcli.actuarial.contracts.valuation_loop import Accumulator, PathValues
from mortcli.actuarial.mortality.rates import MAIN, CentralRates, Rates, YearRates
from mortcli.arrays import Array, Integers


class _Changes(NamedTuple):
    """Each hazard over the central one, less 1: one sex's ages, and then any other's."""

    by_age: Array  # (ages, paths)
    first_ages: Integers
    last_ages: Integers

    @classmethod
    def between(cls, rates: Rates, central: Rates, sexes: Sequence[str], paths: int) -> "_Changes":
        pairs = [(rates[sex], central[sex]) for sex in sexes]
        ratios = [np.broadcast_to(_ratios(*pair), (pair[0].paths.shape[1], paths)) for pair in pairs]
        ages = np.array([[one.first_age, one.last_age] for one, _ in pairs])
        return cls((np.concatenate(ratios) - 1).clip(max=1e6).astype(np.float32), *ages.T)

    def at(self, ages: Integers, sexes: Integers) -> Array:
        first, last = self.first_ages[sexes], self.last_ages[sexes]
        return self.by_age[np.clip(ages, first, last) - first + sexes * (self.last_ages[0] - self.first_ages[0] + 1)]


def _ratios(rates: YearRates, central: YearRates) -> Array:
    if rates.tables is not None:
        return rates.paths.T
    ages = np.arange(rates.first_age, rates.last_age + 1)
    return rates.hazards(MAIN, ages) / central.hazards(MAIN, ages)


class _Survivors:
    def __init__(self, groups: Groups, paths: int) -> None:
        self.groups, self.sexes = groups, groups.other_sex.astype(int)
        self.lost, self.open = np.zeros((2, len(groups.ages), paths), dtype=np.float32)
        self.is_open = np.zeros(len(groups.ages), dtype=bool)

    def through(self, year: int, changes: _Changes) -> Array:
        """The chance of being alive for the year's payments, over the central one, less 1. The dead are left off."""
        groups = self.groups
        met = (groups.in_year[year] + groups.whole_year[year]) > 0
        count = (
            int(np.flatnonzero(groups.in_year[year:].any(axis=(0, 1)) | groups.net[year:].any(axis=0)).max(initial=-1))
            + 1
        )
        lost, sexes = self.lost[:count], self.sexes[:count]
        exponent = -lost
        for older in (0, 1):
            ages = groups.ages[:count] + year + older
            change = changes.at(ages, sexes)
            oldest = ages >= changes.last_ages[sexes]
            if oldest.any():  # a life keeps the rate at which it entered the open age group
                entering = np.flatnonzero(oldest & ~self.is_open[:count])
                self.open[entering], self.is_open[entering] = change[entering], met[older, entering]
                change[oldest] = self.open[:count][oldest]
            if change.min(initial=0) < groups.floors[year, older].max():
                np.maximum(change, groups.floors[year, older, :count, None], out=change)
            exponent -= groups.in_year[year, older, :count, None] * change
            change *= groups.whole_year[year, older, :count, None]
            lost += change
        return np.expm1(np.minimum(exponent, 80, out=exponent), out=exponent)


class ModelPointProjection(Accumulator):
    """A scheme's value on a chunk of paths, from the valuation `year`.

    `sexes` are the members', and then any other that their spouses have.
    """

    def __init__(
        self, model_points: ModelPoints, year: int, sexes: Sequence[str], central: CentralRates, paths: int
    ) -> None:
        super().__init__(range(year, year + len(model_points.joint)))
        self.model_points, self.sexes, self.central, self.paths = model_points, sexes, central, paths
        self.members, self.spouses = _Survivors(model_points.members, paths), _Survivors(model_points.spouses, paths)
        self._values = np.zeros((len(self.years), paths), dtype=np.float32)
        self._done = 0
        self._changes: _Changes | None = None

    def advance(self, year: int, rates: Rates) -> None:
        self._changes = _Changes.between(rates, self.central.in_year(year), self.sexes, self.paths)
        self._live_a_year(self._changes)

    def result(self, paths: int) -> PathValues:
        """The central value, with the change in the present value of each year's payments as the parts."""
        while self._changes and self._done < len(self._values):  # everyone is now in the open age group
            self._live_a_year(self._changes)
        return PathValues(self._values, self.model_points.value)

    def _live_a_year(self, changes: _Changes) -> None:
        model_points, year = self.model_points, self._done
        members, spouses = self.members.through(year, changes), self.spouses.through(year, changes)
        joint = np.zeros((len(model_points.members.ages), len(model_points.spouses.ages)), dtype=np.float32)
        joint[model_points.couples] = model_points.joint[year]
        total = (
            model_points.members.net[year, : len(members)] @ members
            + model_points.spouses.net[year, : len(spouses)] @ spouses
        )
        self._values[year] += total - (joint[: len(members), : len(spouses)].T @ members * spouses).sum(axis=0)
        if (certain := model_points.guarantees.get(year)) is not None:
            self._values[: len(certain)] += certain[:, : len(members)] @ members
        self._done += 1
