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
    q, lived, remaining = _by_age(rates, widths, fractional_age, open_ended)
    alive = np.ones_like(q)
    alive[..., 1:] = np.cumprod(1 - q[..., :-1], axis=-1)
    return LifeTable(q, alive, alive * q, alive * lived, alive * remaining, remaining)


def _by_age(rates: Array, widths: Integers | int, fractional_age: str, open_ended: bool) -> tuple[Array, Array, Array]:
    """For a life that enters each age group: the chance of dying in it, years lived in it, and years left."""
    rates = np.maximum(rates, 1e-300)
    q = death_probability(rates, widths, fractional_age)
    lived = q / rates if fractional_age == CONSTANT_FORCE else widths * (1 - q / 2)
    if open_ended:
        lived[..., -1] /= q[..., -1]  # 1 / m on either basis, short of the cap on q
        q[..., -1] = 1.0
    remaining, survival = lived.copy(order="K"), 1 - q
    # Working down from the top gives ex even at ages that nobody reaches.
    for age in range(q.shape[-1] - 2, -1, -1):
        remaining[..., age] += survival[..., age] * remaining[..., age + 1]
    return q, lived, remaining


def life_expectancy(rates: Array, fractional_age: str = CONSTANT_FORCE, years: int | None = None) -> Array:
    """At the first of a run of single ages; within the next `years` years, if given."""
    if years is not None:
        rates = rates[..., np.minimum(np.arange(years), rates.shape[-1] - 1)]
    return _by_age(rates, 1, fractional_age, years is None)[2][..., 0].copy()  # a view would keep the table alive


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
