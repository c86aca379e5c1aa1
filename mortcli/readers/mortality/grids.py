"""A grid of one quantity by age and year, its axes, and the checks on its cells."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from mortcli import limits
from mortcli.arrays import Array, Integers
from mortcli.errors import InputError
from mortcli.readers.tabular.labels import AgeGroup
from mortcli.readers.tabular.sheet import Columns

T = TypeVar("T")
CLOSING_COUNTS = "closing counts"  # on 1 January, in the territory of the year that has just ended


class AgeAxis(NamedTuple):
    ages: Integers
    widths: Integers
    open_ended: bool


@dataclass(frozen=True)
class Grid:
    """A name is empty where the file does not give it."""

    population: str
    sex: str
    quantity: str
    axis: AgeAxis
    years: Integers  # consecutive
    values: Array

    def hinted(self, quantity: str) -> "Grid":
        """With that quantity, unless it has a definite one of its own."""
        return replace(self, quantity=quantity) if quantity and self.quantity in ("", "rate") else self


def read_labels(
    columns: Columns, column: int, read: Callable[[str], T], remedy: Callable[[], str] | None = None
) -> tuple[Integers, list[T]]:
    """Read each distinct label once. Returns each row's position in the readings.

    `remedy` is for a column that is mostly unreadable, where mending a row would not help.
    """
    codes, texts = columns.labels[column]
    readings, faults = [], []
    for code, text in enumerate(texts):
        try:
            readings.append(read(text))
        except ValueError as error:
            faults.append((int(np.argmax(codes == code)), str(error)))
            if len(faults) > 100:
                break
    if faults:
        row, problem = min(faults)
        if remedy and len(faults) > min(len(texts) / 2, 100):
            problem = f"{problem.rpartition('. ')[0]}. {remedy()}" if re.search("is not an? ", problem) else problem
        columns.refuse(row, problem)
    distinct = {reading: at for at, reading in enumerate(dict.fromkeys(readings))}
    return np.array([distinct[reading] for reading in readings], dtype=np.int32)[codes], list(distinct)


def check_values(columns: Columns) -> None:
    wrong = np.any([(values < 0) | (values > 1e15) for values in columns.values.values()], axis=0)
    if wrong.any():
        row = int(wrong.argmax())
        value = next(values[row] for values in columns.values.values() if values[row] < 0 or values[row] > 1e15)
        columns.refuse(
            row, f"{value:g} is {'negative' if value < 0 else 'too large'}. Mend the cell, or leave it empty."
        )


def first_repeat(rows: Integers, cells: Integers) -> tuple[int, int] | None:
    """The first of the `rows` whose cell is already taken, after the one that took it."""
    order = np.argsort(cells, kind="stable")
    repeats = np.flatnonzero(np.diff(cells[order]) == 0)
    if not len(repeats):
        return None
    at = repeats[order[repeats + 1].argmin()]
    return int(rows[order[at]]), int(rows[order[at + 1]])


def age_axis(groups: Sequence[AgeGroup], name: str) -> tuple[AgeAxis, Integers]:
    """The axis, and each group's place on it. Bare numbers are groups if most lie more than a year apart."""
    firsts = np.array([group.first for group in groups])
    ages = np.unique(firsts)
    steps = np.diff(ages)
    stated = [group for group in groups if group.width]
    if all(group.width == 1 for group in stated) and (len(steps) == 0 or np.median(steps) == 1):
        ages = np.arange(ages[0], ages[-1] + 1)
    widths = np.append(np.diff(ages), np.diff(ages)[-1] if len(ages) > 1 else 1)
    places = np.searchsorted(ages, firsts)
    open_ended = False
    for group, place in zip(groups, places, strict=True):
        if place == len(ages) - 1:
            open_ended |= group.is_open
            widths[-1] = 1 if open_ended else group.width or widths[-1]
        elif group.width and group.width != widths[place]:
            raise InputError(
                f"{name}: the age group from {group.first} overlaps the next, or leaves a gap. Use one set of groups."
            )
    return AgeAxis(ages, widths, open_ended), places


def year_axis(years: Integers, name: str) -> Integers:
    if years.max() - years.min() >= limits.YEARS:
        raise InputError(
            f"{name} runs from {years.min()} to {years.max()}, beyond the limit of {limits.YEARS} years. "
            "Mend the stray year."
        )
    return np.arange(years.min(), years.max() + 1)


def closed_early(groups: Sequence[AgeGroup], axis: AgeAxis) -> list[bool]:
    """An open group below the top one has no place on the axis, so its cell is missing."""
    return [group.is_open and group.first < axis.ages[-1] for group in groups]
