"""Whether the numbers in a file can be the base table or the improvement scale that it is named as."""

import re

import numpy as np

from mortcli.arrays import Array
from mortcli.errors import InputError
from mortcli.readers.bases.age_tables import AgeTable

_FAR = 8  # times the usual q, or that fraction of it
_IMPOSSIBLE = 500
_FASTEST_LASTING_IMPROVEMENT = 0.04
_LARGEST_USUAL_IMPROVEMENT = 0.12
_LEAST_USUAL_IMPROVEMENT = 0.0005


def check_base_table(table: AgeTable, base_year: int) -> list[str]:
    """Refuses what cannot be q, and returns warnings of what is unlikely to be."""
    q, ages, name = table.values[:, 0], table.ages, table.name
    if (q < 0).any() or (ages[-1] >= 70 and q[-3:].max() <= np.median(q) / 2):
        raise InputError(
            f"{name} is no table of q, which is never negative and rises with age. If it is an improvement scale, "
            "give it as basis.improvements."
        )
    if (q > 1).any():
        raise InputError(
            f"{name} has {q[q > 1][0]:g} at age {ages[q > 1][0]}, and q is at most 1. If it is per thousand, give it "
            "as {file: ..., per: 1000}; in percent, with per: 100."
        )
    warnings, adult = [], (ages >= 40) & (ages <= 90)
    ratio = np.median(q[adult] / (0.01 * np.exp(0.1 * (ages[adult] - 65)))) if adult.any() else 1.0
    if ratio < 1 / _IMPOSSIBLE:
        raise InputError(
            f"{name} has {ratio:.2g} times the usual q of adults. Give its unit, as {{file: ..., per: 1}}."
        )
    beside = np.sqrt(q[:-2] * q[2:])
    steady = (ages[1:-1] >= 30) & (np.abs(np.log(q[2:] / q[:-2])) < np.log(2))
    if (spikes := ages[1:-1][steady & (np.abs(np.log(q[1:-1] / beside)) > np.log(3))]).size:
        warnings.append(f"{name} has a q at age {spikes[0]} that is far from those beside it. Check for a slip.")
    if not 1 / _FAR < ratio < _FAR:
        warnings.append(f"{name} has {ratio:.2g} times the usual q of adults. Check its unit, which per sets.")
    named = {int(year) for year in re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", table.title)}
    if len(named) == 1 and base_year not in named:
        warnings.append(f"The title of {name} has the year {named.pop()}, and basis.year is {base_year}. Check it.")
    return warnings


def check_scale(table: AgeTable) -> list[str]:
    rates, name = table.values, table.name
    sizes = np.abs(rates[rates != 0])
    if not len(sizes):
        return []
    if table.first_year is None and _rises_like_q(rates[:, 0]):
        raise InputError(f"{name} rises with age like a table of q, not an improvement scale. Are two files swapped?")
    if sizes.max() >= 1 or np.quantile(sizes, 0.75) > _LARGEST_USUAL_IMPROVEMENT:
        raise InputError(
            f"{name} has improvements of {np.quantile(sizes, 0.75):.0%} a year. If it is in percent, give it as "
            "{file: ..., per: 100}. If it holds q, or factors of q, give a scale of yearly improvements."
        )
    if table.has_unit and sizes.max() < _LEAST_USUAL_IMPROVEMENT:
        raise InputError(
            f"{name} has no improvement above {100 * sizes.max():.2g}% a year, once its unit is applied. If its "
            "numbers are fractions already, give it as {file: ..., per: 1}."
        )
    if (lasting := np.median(rates[:, -1])) > _FASTEST_LASTING_IMPROVEMENT:
        return [f"{name} ends on improvements of {lasting:.1%} a year, which go on for ever. Are they cumulative?"]
    if np.median(rates[rates != 0]) < 0:
        return [f"{name} is mostly negative, so mortality rises under it. An improvement is a fall in q."]
    return []


def _rises_like_q(values: Array) -> bool:
    older = values[-30:]
    return bool(older[0] > 0 and older[-1] > 5 * older[0] and (np.diff(older) >= 0).all())
