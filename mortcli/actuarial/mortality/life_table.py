"""Life tables from central death rates. The last age group is open, and lives l / m years."""

from dataclasses import dataclass, replace

import numpy as np

from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.arrays import Array, Integers


@dataclass(frozen=True)
class LifeTable:
    mx: Array
    qx: Array
    lx: Array
    dx: Array
    Lx: Array
    Tx: Array
    ex: Array

    def with_radix(self, lives: int) -> "LifeTable":
        return replace(self, lx=self.lx * lives, dx=self.dx * lives, Lx=self.Lx * lives, Tx=self.Tx * lives)


def death_probability(rates: Array, widths: Integers | int, fractional_age: FractionalAge) -> Array:
    q = fractional_age.probability(rates, widths)
    if fractional_age.infants:
        q[..., 0] = fractional_age.first_year(rates[..., 0])[0]
    return q


def q_by_age(rates: Array, widths: Integers, fractional_age: FractionalAge) -> Array:
    """`death_probability` for a grid by (age, year)."""
    return death_probability(rates.T, widths, fractional_age).T


def life_table(
    rates: Array, widths: Integers | int, fractional_age: FractionalAge, open_ended: bool = True
) -> LifeTable:
    """A life table with a radix of 1. If not `open_ended`, the table simply stops, and `ex` is temporary."""
    q, lived, remaining = _by_age(rates, widths, fractional_age, open_ended)
    alive = np.ones_like(q)
    alive[..., 1:] = np.cumprod(1 - q[..., :-1], axis=-1)
    central = q / lived if fractional_age.from_q and (fractional_age.uniform or fractional_age.infants) else rates
    return LifeTable(central, q, alive, alive * q, alive * lived, alive * remaining, remaining)


def _by_age(
    rates: Array, widths: Integers | int, fractional_age: FractionalAge, open_ended: bool
) -> tuple[Array, Array, Array]:
    """For a life that enters each age group: the chance of dying in it, years lived in it, and years left."""
    rates = np.maximum(rates, 1e-37 if rates.dtype == np.float32 else 1e-300)
    q = fractional_age.probability(rates, widths)
    lived = widths * (1 - q / 2) if fractional_age.uniform else q / rates
    if fractional_age.infants:
        q[..., 0], share = fractional_age.first_year(rates[..., 0])
        lived[..., 0] = 1 - (1 - share) * q[..., 0]
    if open_ended:
        lived[..., -1] /= q[..., -1]  # 1 / m on either basis, short of the cap on q
        q[..., -1] = 1.0
    remaining, survival = lived.copy(order="K"), 1 - q
    # Working down from the top gives ex even at ages that nobody reaches.
    for age in range(q.shape[-1] - 2, -1, -1):
        remaining[..., age] += survival[..., age] * remaining[..., age + 1]
    return q, lived, remaining


def life_expectancy(rates: Array, fractional_age: FractionalAge, years: int | None = None) -> Array:
    """Life expectancy at the first of a run of single ages; within the next `years` years, if given."""
    if years is not None:
        rates = rates[..., np.minimum(np.arange(years), rates.shape[-1] - 1)]
    return _by_age(rates, 1, fractional_age, years is None)[2][..., 0].copy()  # a view would keep the table alive


def single_ages(rates: Array, widths: Integers, fractional_age: FractionalAge) -> Array:
    """The single-age rates that give the same survivors as the groups, under the same assumption."""
    if (widths == 1).all():
        return rates
    if not fractional_age.uniform:
        return np.repeat(rates, widths, axis=-1)
    width = np.repeat(widths, widths)
    elapsed = np.concatenate([np.arange(size) for size in widths])
    if fractional_age.from_q:
        singles, wide = np.repeat(rates, widths, axis=-1), width > 1
        # Each year takes an equal part of the group's deaths.
        part = fractional_age.probability(singles[..., wide], width[wide]) / width[wide]
        singles[..., wide] = -np.log1p(-np.minimum(part / (1 - elapsed[wide] * part), 1 - 1e-16))
        return singles
    repeated = np.repeat(rates, widths, axis=-1)
    capped = np.where(width > 1, np.minimum(repeated, 2 / width), repeated)
    return capped / (1 + capped * ((width - 1) / 2 - elapsed))
