"""Whether the numbers in a file can be the base table or the improvement scale that it is named as."""

import re

import numpy as np

from mortcli.arrays import Array
from mortcli.errors import InputError
from mortcli.readers.bases.age_grid import AgeTable
from mortcli.readers.tabular.advice import Answer, advice, advise

_FAR = 8  # times the usual q, or that fraction of it
_IMPOSSIBLE = 500
_OLD = 100
_GREATEST_STEP = 20  # times, from one age to the next after childhood, or from one year to the next
_FASTEST_LASTING_IMPROVEMENT = 0.04
_LARGEST_USUAL_IMPROVEMENT = 0.12
_LARGEST_SINGLE_IMPROVEMENT = 0.3
_LEAST_USUAL_IMPROVEMENT = 0.0005
_UNITS = (100, 1000, 10_000, 100_000)
_YEARS = re.compile(r"(?<!\d)((?:19|20)\d\d)(?: ?(?:[-\u2013/]|to) ?((?:19|20)?\d\d))?(?!\d)")


def check_base_table(table: AgeTable, base_year: int) -> list[str]:
    """Refuses what cannot be q, and returns warnings of what is unlikely to be."""
    q, ages, name = table.values[:, 0], table.ages, table.name
    if (np.diff(q) <= 0).all() and len(q) > 2 and q[0] >= 1 > 2 * q[-1] / q[0]:
        raise InputError(f"{name} falls with age, as survivors do and q does not. If they are, head each column lx.")
    if (q < 0).any() or (ages[-1] >= 70 and q[-3:].max() <= np.median(q) / 2):
        raise InputError(
            f"{name} is no table of q, which is never negative and rises with age. If it is an improvement scale, "
            "give it as basis.improvements."
        )
    adult = (ages >= 40) & (ages <= 90)
    ratio = np.median(q[adult] / (0.01 * np.exp(0.1 * (ages[adult] - 65)))) if adult.any() else 1.0
    _refuse_above_one(table, ratio)
    if ratio < 1 / _IMPOSSIBLE:
        remedy = advise(table.options, per=1) if table.has_unit else "Check its column of ages, and its unit."
        raise InputError(f"{name} has {ratio:.2g} times the usual q of adults. {remedy}")
    warnings = _slips(table)
    if not 1 / _FAR < ratio < _FAR:
        warnings.append(f"{name} has {ratio:.2g} times the usual q of adults. Check its unit, which per sets.")
    if len(q) > 1 and q[-1] == 1 and q[-2] < 0.25 and ages[-1] < _OLD:
        warnings.append(f"{name} has everyone die at age {ages[-1]}. If that row is for all older ages too, remove it.")
    if table.all_years:
        _refuse_above_one(table.all_years, ratio)
        warnings += _slips_between_years(table.all_years)
    return warnings + ([] if table.years_held else _other_year(table, base_year))


def _refuse_above_one(table: AgeTable, ratio: float) -> None:
    if not (table.values > 1).any():
        return
    row, column = np.argwhere(table.values > 1)[0]
    when = f" in {table.first_year + column}" if table.first_year else ""
    problem = f"{table.name} has {table.values[row, column]:g} at age {table.ages[row]}{when}, and q is at most 1."
    per = min(_UNITS, key=lambda unit: abs(np.log(max(ratio, 1) / unit)))
    if ratio < _FAR or table.has_unit or table.values.max() > per:
        raise InputError(f"{problem} Check that it is the column of q, and that all its cells are in one unit.")
    answer = Answer({"per": per}, "a guess from their size: check it against the source")
    raise InputError(f"{problem} If its rates are per so many, say so. {advice(table.options, answer)}")


def _slips(table: AgeTable) -> list[str]:
    """One q that is far from its neighbours, or a step, as where fractions follow percents."""
    q, ages = table.values[:, 0], table.ages
    with np.errstate(divide="ignore", invalid="ignore"):  # survivors that are rounded can give a q of 0
        logs = np.where((q > 0) & (q < 1), np.log(q), np.nan)
    steady = (ages[1:-1] >= 30) & (np.abs(logs[2:] - logs[:-2]) < np.log(2))
    spikes = ages[1:-1][steady & (np.abs(logs[1:-1] - (logs[:-2] + logs[2:]) / 2) > np.log(3))]
    steps = ages[1:][(ages[1:] > 2) & (np.abs(np.diff(logs)) > np.log(_GREATEST_STEP))]
    odd = [*spikes, *steps]
    return [f"{table.name} has a q at age {odd[0]} that is far from those beside it. Check for a slip."] if odd else []


def _slips_between_years(table: AgeTable) -> list[str]:
    changes = np.abs(np.diff(np.log(table.values), axis=1))
    if not len(odd := np.argwhere((changes > np.log(3)) & (table.ages >= 30)[:, None])):
        return []
    age, year = table.ages[odd[0, 0]], (table.first_year or 0) + odd[0, 1] + 1
    return [f"{table.name} has a q at age {age} in {year} that is far from the year before's. Check for a slip."]


def _other_year(table: AgeTable, base_year: int) -> list[str]:
    """A table is doubted only if it mentions one year or span of years, and the base year is outside it."""
    spans = {}
    for found in _YEARS.finditer(table.evidence):
        first, last = int(found[1]), int((found[1][:2] + (found[2] or found[1]))[-4:])
        spans[first, last + 100 * (last < first)] = found[0]
    if len(spans) != 1 or any(first <= base_year <= last for first, last in spans):
        return []
    return [f"The title of {table.name} has the year {spans.popitem()[1]}, and basis.year is {base_year}. Check it."]


def check_scale(table: AgeTable) -> list[str]:
    rates, name = table.values, table.name
    sizes = np.abs(rates[rates != 0])
    if not len(sizes):
        return []
    if _rises_like_q(np.abs(np.median(rates, axis=1)), table):
        remedy = (
            "To value on it, give it as basis.table, with improvements: table."
            if rates.shape[1] > 1
            else "Are two files swapped?"
        )
        raise InputError(f"{name} rises with age like a table of q, not an improvement scale. {remedy}")
    if sizes.max() >= 1 or np.quantile(sizes, 0.75) > _LARGEST_USUAL_IMPROVEMENT:
        problem = f"{name} has improvements of {np.quantile(sizes, 0.75):.0%} a year."
        if table.has_unit or np.quantile(sizes, 0.75) <= _LARGEST_USUAL_IMPROVEMENT or _are_factors(rates):
            raise InputError(f"{problem} Give yearly improvements, all in one unit, and not q or factors of q.")
        per = 100 if np.quantile(sizes, 0.75) < 100 * _FASTEST_LASTING_IMPROVEMENT * 1.5 else 1000
        raise InputError(f"{problem} If they are per so many, say so. {advise(table.options, per=per)}")
    if table.has_unit and sizes.max() < _LEAST_USUAL_IMPROVEMENT:
        raise InputError(
            f"{name} has no improvement above {100 * sizes.max():.2g}% a year, once its unit is applied. If its "
            f"numbers are fractions already, say so. {advise(table.options, per=1)}"
        )
    if (lasting := np.median(rates[:, -1])) > _FASTEST_LASTING_IMPROVEMENT:
        return [f"{name} ends on improvements of {lasting:.1%} a year, which go on for ever. Are they cumulative?"]
    if np.median(rates[rates != 0]) < 0:
        remedy = (
            "Remove sign: change"
            if table.options.sign == "change"
            else "If its falls are negative, give it sign: change"
        )
        return [f"{name} is mostly negative, so mortality rises under it. An improvement is a fall in q. {remedy}."]
    if sizes.max() > _LARGEST_SINGLE_IMPROVEMENT:
        age = table.ages[np.abs(rates).max(axis=1).argmax()]
        return [f"{name} has an improvement of {sizes.max():.0%} at age {age}. Are all its cells in one unit?"]
    return []


def _are_factors(rates: Array) -> bool:
    """Such as 0.985, for an improvement of 1.5%."""
    return bool((rates > 0.9).all() and (rates <= 1).all())


def _rises_like_q(by_age: Array, table: AgeTable) -> bool:
    """Over the last thirty ages before any plateau."""
    older = by_age[table.ages <= 100][-30:] if table.first_age < 90 else by_age[-30:]
    return bool(len(older) > 1 and older[0] > 0 and older[-1] > 5 * older[0] and (np.diff(older) >= 0).mean() > 0.9)
