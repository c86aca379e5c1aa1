"""Life tables from central death rates. The last age group is open, and lives l / m years."""

from dataclasses import dataclass

import numpy as np

from mortcli.arrays import Array, Integers

CONSTANT_FORCE = "constant_force"


@dataclass(frozen=True)
class LifeTable:
    qx: Array
    lx: Array
    dx: Array
    Lx: Array
    Tx: Array
    ex: Array


def death_probability(rates: Array, widths: Integers | int = 1, fractional_age: str = CONSTANT_FORCE) -> Array:
    hazard = rates * widths
    if fractional_age == CONSTANT_FORCE:
        return -np.expm1(-hazard)
    capped = np.minimum(hazard, 2.0)
    return capped / (1 + capped / 2)


def life_table(
    rates: Array, widths: Integers | int = 1, fractional_age: str = CONSTANT_FORCE, open_ended: bool = True
) -> LifeTable:
    """Starting from one life. If not `open_ended`, the table simply stops, and `ex` is temporary."""
    q = death_probability(rates, widths, fractional_age)
    floored = np.maximum(rates, 1e-300)
    lived = death_probability(floored, widths) / floored if fractional_age == CONSTANT_FORCE else widths * (1 - q / 2)
    if open_ended:
        q[..., -1], lived[..., -1] = 1.0, 1 / floored[..., -1]
    alive, remaining = np.ones_like(q), lived.copy(order="K")
    for age in range(1, q.shape[-1]):
        alive[..., age] = alive[..., age - 1] * (1 - q[..., age - 1])
        # Working down from the top gives ex even at ages that nobody reaches.
        remaining[..., -age - 1] += (1 - q[..., -age - 1]) * remaining[..., -age]
    return LifeTable(q, alive, alive * q, alive * lived, alive * remaining, remaining)


def life_expectancy(rates: Array, fractional_age: str = CONSTANT_FORCE, years: int | None = None) -> Array:
    """At the first of a run of single ages; within the next `years` years, if given."""
    if years is None:
        return life_table(rates, 1, fractional_age).ex[..., 0]
    ages = np.minimum(np.arange(years), rates.shape[-1] - 1)
    return life_table(rates[..., ages], 1, fractional_age, open_ended=False).ex[..., 0]


def single_ages(rates: Array, widths: Integers, fractional_age: str = CONSTANT_FORCE) -> Array:
    """The single-age rates that give the same survivors as the groups, under the same assumption."""
    if (widths == 1).all():
        return rates
    repeated = np.repeat(rates, widths, axis=-1)
    if fractional_age == CONSTANT_FORCE:
        return repeated
    width = np.repeat(widths, widths)
    before_middle = np.concatenate([(size - 1) / 2 - np.arange(size) for size in widths])
    capped = np.where(width > 1, np.minimum(repeated, 2 / width), repeated)
    return capped / (1 + capped * before_middle)
