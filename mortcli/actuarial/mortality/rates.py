"""The rates that one sex is valued on: a population's own, or base tables that follow them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mortcli.actuarial.mortality.fractional_age import FractionalAge, hazard_of
from mortcli.actuarial.mortality.life_table import death_probability, single_ages
from mortcli.arrays import Array, Integers

MAIN, DEFERRED, SPOUSE = range(3)  # the tables of a basis


@dataclass(frozen=True)
class YearRates:
    """One calendar year's, by single age. The last age is open."""

    first_age: int
    basis: FractionalAge
    paths: Array  # (paths, ages): the rates, or with `tables` what multiplies those
    tables: Array | None = None  # (tables, ages)
    partner: "YearRates | None" = None  # the other sex's, on the same paths

    @property
    def last_age(self) -> int:
        return self.first_age + self.paths.shape[1] - 1

    def at(self, table: Integers | int, age: Integers | int) -> Array:
        """By path, and then by age if there are several."""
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
        rates, basis = self.at(table, ages).T, self.basis
        hazards = hazard_of(basis.probability(rates)) if basis.uniform and not basis.from_q else rates
        if basis.infants and not ages.all():
            return np.where(ages[:, None] == 0, hazard_of(basis.first_year(rates)[0]), hazards)
        return hazards


@dataclass(frozen=True)
class RateTable:
    """The central rates, and how a simulated path moves them."""

    start: int
    ages: Integers
    widths: Integers
    basis: FractionalAge
    central: Array  # (tables, ages, years). A population's own rates are one table
    population: Array | None = None  # its central rates by (age group, year), if base tables follow its paths
    groups: Integers | None = None  # the population's row for each of `ages`
    partner: "RateTable | None" = None  # the other sex's

    @cached_property
    def last_age(self) -> int:
        return int(self.ages[-1] + self.widths[-1] - 1)

    @property
    def years(self) -> Integers:
        return self.start + np.arange(self.central.shape[2])

    def retiring_at(self, age: float) -> Array:
        """By (age, year)."""
        if len(self.central) == 1:
            return self.central[MAIN]
        return np.where(self.ages[:, None] < age, self.central[DEFERRED], self.central[MAIN])

    def in_year(self, year: int, closed: Array | None = None, partners: Array | None = None) -> YearRates:
        """From the population's closed rates by (age, path), and the other sex's. Without them it is central."""
        first_age, column = int(self.ages[0]), min(year - self.start, self.central.shape[2] - 1)
        partner = self.partner.in_year(year, partners) if self.partner and year >= self.partner.start else None
        if len(self.central) == 1:
            rates = self.central[MAIN, :, column, None] if closed is None else closed
            return YearRates(first_age, self.basis, single_ages(rates.T, self.widths, self.basis), None, partner)
        ratios = np.ones((len(self.ages), 1))
        if closed is not None and self.population is not None:
            ratios = (closed / self.population[:, column, None])[self.groups]
        return YearRates(first_age, self.basis, ratios.T, self.central[:, :, column], partner)

    def with_q_scaled(self, factor: float) -> "RateTable":
        """Central rates with every one-year q multiplied by `factor`. A base table's closing 1 stays."""
        by_year = single_ages(self.central.transpose(0, 2, 1), self.widths, self.basis)
        q = death_probability(by_year, 1, self.basis).transpose(0, 2, 1)
        scaled = hazard_of(np.where((q == 1) & (len(q) > 1), 1.0, factor * q))
        ages = np.arange(self.ages[0], self.last_age + 1)
        partner = self.partner.with_q_scaled(factor) if self.partner else None
        basis = replace(self.basis, from_q=True)
        return RateTable(self.start, ages, np.ones_like(ages), basis, scaled, partner=partner)
