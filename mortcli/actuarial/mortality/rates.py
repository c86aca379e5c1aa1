"""The death rates that contracts are valued on: a population's own, or base tables that follow them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from mortcli.actuarial.mortality.fractional_age import FractionalAge, hazard_of
from mortcli.actuarial.mortality.life_table import death_probability, q_by_age, single_ages
from mortcli.arrays import Array, Integers

MAIN, DEFERRED, SPOUSE = range(3)  # the tables of a basis


@dataclass(frozen=True)
class YearRates:
    """One sex's rates in one calendar year, by single age. The last age is open."""

    first_age: int
    fractional_age: FractionalAge
    paths: Array  # (paths, ages): the rates, or with `tables` what multiplies those
    tables: Array | None = None  # (tables, ages)

    @property
    def last_age(self) -> int:
        return self.first_age + self.paths.shape[1] - 1

    def at(self, table: Integers | int, age: Integers | int) -> Array:
        """One table's rates at `age`: by path, and then by age if there are several."""
        row = age - self.first_age
        rates = self.paths[:, row].astype(float, copy=False)
        return rates if self.tables is None else rates * self.tables[table, row]

    def from_age(self, age: int, retirement: float) -> Array:
        if self.tables is None:
            return self.paths[:, age - self.first_age :]
        ages = np.arange(age, self.last_age + 1)
        return self.at(np.where(ages < retirement, DEFERRED, MAIN), ages)

    def hazards(self, table: Integers | int, ages: Integers) -> Array:
        """-ln(1 - q) by (age, path). The nearest age stands for one outside the table."""
        ages = np.clip(ages, self.first_age, self.last_age)
        rates, fractional_age = self.at(table, ages).T, self.fractional_age
        hazards = (
            hazard_of(fractional_age.probability(rates))
            if fractional_age.uniform and not fractional_age.from_q
            else rates
        )
        if fractional_age.infants and not ages.all():
            return np.where(ages[:, None] == 0, hazard_of(fractional_age.first_year(rates)[0]), hazards)
        return hazards


@dataclass(frozen=True)
class RateTable:
    """One sex's central rates by age and year, and how a simulated path moves them.

    A population's own table takes each path's rates as they are. Any other keeps the path's ratio to the central rates.
    """

    start: int
    ages: Integers
    widths: Integers
    fractional_age: FractionalAge
    central: Array  # (tables, ages, years). A population's own rates are one table
    population: Array | None = None  # its central rates by (age group, year), if this table follows its paths
    groups: Integers | None = None  # the population's row for each of `ages`

    @cached_property
    def last_age(self) -> int:
        return int(self.ages[-1] + self.widths[-1] - 1)

    @property
    def years(self) -> Integers:
        return self.start + np.arange(self.central.shape[2])

    def retiring_at(self, age: float) -> Array:
        """The central rates by (age, year) for a life that moves from the deferred table to the main one at `age`."""
        if len(self.central) == 1:
            return self.central[MAIN]
        return np.where(self.ages[:, None] < age, self.central[DEFERRED], self.central[MAIN])

    def in_year(self, year: int, closed: Array | None = None) -> YearRates:
        """One year's rates on the paths whose population has the `closed` rates, by (age, path).

        Without those, they are the central rates.
        """
        first_age = int(self.ages[0])
        column = min(year - self.start, self.central.shape[2] - 1)
        ratios = np.ones((len(self.ages), 1))
        if closed is not None and self.population is not None:
            ratios = (closed / self.population[:, column, None])[self.groups]
        if len(self.central) > 1:
            return YearRates(first_age, self.fractional_age, ratios.T, self.central[:, :, column])
        rates = self.central[MAIN, :, column, None]
        if closed is not None:
            rates = closed if self.population is None else rates * ratios
        return YearRates(first_age, self.fractional_age, single_ages(rates.T, self.widths, self.fractional_age))

    def main_q(self, first_year: int) -> Array:
        """The main table's q by (age group, year), from that year on."""
        return q_by_age(self.central[MAIN, :, first_year - self.start :], self.widths, self.fractional_age)

    @property
    def single_ages(self) -> Integers:
        return np.arange(self.ages[0], self.last_age + 1)

    @cached_property
    def q(self) -> Array:
        """One-year probabilities of death, by (table, single age, year)."""
        by_year = single_ages(self.central.transpose(0, 2, 1), self.widths, self.fractional_age)
        return death_probability(by_year, 1, self.fractional_age).transpose(0, 2, 1)

    def with_q(self, q: Array) -> "RateTable":
        """A table with these probabilities in place of `q`, on the same paths. A base table's closing 1 stays."""
        is_base_table, ages = len(self.central) > 1, self.single_ages
        hazards = hazard_of(np.where((self.q == 1) & is_base_table, 1.0, q))
        population, groups = self.population, self.groups
        if population is None and not is_base_table:
            population = self.central[MAIN]
            groups = np.repeat(np.arange(len(self.ages)), self.widths)
        fractional_age = replace(self.fractional_age, from_q=True)
        return RateTable(self.start, ages, np.ones_like(ages), fractional_age, hazards, population, groups)


Rates = Mapping[str, YearRates]  # one calendar year's, by sex, on the same paths


class Adjustment(Protocol):
    """A change to the central rates, such as a stress. Simulated paths keep their ratio to the changed rates."""

    def apply(self, table: RateTable, sex: str) -> RateTable: ...


class CentralRates:
    """The table of each sex that a valuation needs."""

    def __init__(self, tables: Mapping[str, RateTable]) -> None:
        self.tables = tables
        self._years: dict[int, Rates] = {}

    def in_year(self, year: int) -> Rates:
        if year not in self._years:
            self._years[year] = self.on_paths(year, {})
        return self._years[year]

    def on_paths(self, year: int, closed: Mapping[str, Array]) -> Rates:
        """One year's rates, from each sex's simulated population rates by (age, path).

        A sex without any has its central rates.
        """
        return {sex: table.in_year(year, closed.get(sex)) for sex, table in self.tables.items() if year >= table.start}

    def adjusted(self, adjustment: Adjustment) -> "CentralRates":
        return CentralRates({sex: adjustment.apply(table, sex) for sex, table in self.tables.items()})
