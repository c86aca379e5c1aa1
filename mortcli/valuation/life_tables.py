"""The central life tables behind a portfolio's life expectancies."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.contracts.life_expectancy import CohortLifeExpectancy, LifeExpectancy, PeriodLifeExpectancy
from mortcli.actuarial.mortality.life_table import LifeTable, life_table, single_ages
from mortcli.actuarial.mortality.rates import RateTable
from mortcli.arrays import Integers

_RADIX = 100_000


class DatedLifeTable(NamedTuple):
    kind: str
    year: int
    ages: Integers
    widths: Integers
    table: LifeTable


def life_tables(lives: Sequence[LifeExpectancy], rates: RateTable) -> Iterator[DatedLifeTable]:
    """A period table for each year that was asked for, and a cohort table for each age and year."""
    by_age = rates.retiring_at(lives[0].retirement_age)
    fractional_age = rates.fractional_age
    for year in sorted({life.year for life in lives if isinstance(life, PeriodLifeExpectancy)}):
        table = life_table(by_age[:, year - rates.start], rates.widths, fractional_age.after(rates.ages[0]))
        yield DatedLifeTable(PeriodLifeExpectancy.kind, year, rates.ages, rates.widths, table.with_radix(_RADIX))
    singles = single_ages(by_age.T, rates.widths, fractional_age)
    for life in (life for life in lives if isinstance(life, CohortLifeExpectancy)):
        steps = np.arange(life.last_year(rates.last_age) - life.year + 1)
        ages, widths = int(life.age) + steps, np.ones_like(steps)
        met = singles[life.year - rates.start + steps, ages - rates.ages[0]]
        table = life_table(met, widths, fractional_age.after(ages[0]), life.term is None or life.term > len(steps))
        yield DatedLifeTable(life.kind, life.year, ages, widths, table.with_radix(_RADIX))
