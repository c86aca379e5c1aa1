"""One file, long or wide, to grids by age and year."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from mortcli import limits
from mortcli.arrays import Array, Integers
from mortcli.data import numbers, vocabulary
from mortcli.data.files import Location, as_text
from mortcli.data.sheet import SPACES, Columns, Sheet
from mortcli.data.vocabulary import AgeGroup, Heading, Title, read_age, read_heading, read_sex, read_year
from mortcli.errors import InputError

T = TypeVar("T")
_HMD_ORDER = ["Year", "Age", "Female", "Male", "Total"]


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


@dataclass(frozen=True)
class Table:
    location: Location
    sha256: str
    title: Title
    grids: list[Grid]
    warnings: list[str]


def read_table(location: Location, decimal: str | None = None) -> Table:
    content, name = location.read(), str(location)
    digest, sheet = hashlib.sha256(content).hexdigest(), Sheet(as_text(content, name), name)
    del content
    at, layout = _find_header(sheet)
    title = vocabulary.read_title(" ".join(sheet.head_lines[:at]), name)
    warnings = []
    if layout == "wide":
        grids = _read_wide(sheet, at, decimal)
    elif layout == "long":
        grids = _read_long(sheet, at + 1, sheet.head[at], title, decimal)
    elif layout == "bare" and len(_trimmed(sheet.head[at])) == len(_HMD_ORDER):
        grids = _read_long(sheet, at, _HMD_ORDER, title, decimal)
        warnings.append(f"{name} has no header. Its columns were assumed to be {', '.join(_HMD_ORDER)}, as in HMD.")
    else:
        raise InputError(
            f"{name}{f', line {at + 1}' if layout else ''}: no header was found. A table needs columns headed "
            "Year and Age, or ages down the side and years across the top."
        )
    grids = [replace(grid, sex=grid.sex or title.sex, quantity=grid.quantity or title.quantity) for grid in grids]
    return Table(location, digest, title, grids, warnings)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell.strip()), default=0)]


def _all_read(read: Callable[[str], object], cells: Sequence[str]) -> bool:
    try:
        return len([read(cell) for cell in cells]) > 1
    except ValueError:
        return False


def _find_header(sheet: Sheet) -> tuple[int, str]:
    """A title can mention ages and years too, so a long table's header is the last such line above the numbers."""
    header = None
    for at, row in enumerate(sheet.head):
        cells = _trimmed(row)
        keys = {read_heading(cell).key for cell in cells[:50]}
        numeric = sum(map(numbers.is_numeric, cells[:50]))
        if header is None or len(cells) != len(_trimmed(sheet.head[header])):
            corner = read_heading(cells[0]).key if cells and not numbers.is_numeric(cells[0]) else None
            if corner is not None and (
                _all_read(read_year, cells[1:]) or (corner == "year" and _all_read(read_age, cells[1:]))
            ):
                return at, "wide"
        if {"year", "age"} <= keys or (keys & {"year", "age"} and "value" in keys and sheet.separator != SPACES):
            header = at
        elif numeric > 1 and (header is not None or numeric > min(len(cells), 50) / 2):
            return (at, "bare") if header is None else (header, "long")
    return (min(len(sheet.head), 3), "") if header is None else (header, "long")


def _decode(columns: Columns, column: int, read: Callable[[str], T]) -> tuple[Integers, list[T]]:
    """Read each distinct label once. Returns each row's position in the sorted readings."""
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
        columns.refuse(*min(faults))
    distinct = {reading: at for at, reading in enumerate(dict.fromkeys(readings))}
    return np.array([distinct[reading] for reading in readings], dtype=np.int32)[codes], list(distinct)


def _check_values(columns: Columns) -> None:
    wrong = np.any([(values < 0) | (values > 1e15) for values in columns.values.values()], axis=0)
    if wrong.any():
        row = int(wrong.argmax())
        value = next(values[row] for values in columns.values.values() if values[row] < 0 or values[row] > 1e15)
        columns.refuse(
            row, f"{value:g} is {'negative' if value < 0 else 'too large'}. Mend the cell, or leave it empty."
        )


def _check_unique(columns: Columns, rows: Integers, cells: Integers) -> None:
    if np.bincount(cells).max() > 1:
        order = np.argsort(cells, kind="stable")
        repeats = np.flatnonzero(np.diff(cells[order]) == 0)
        at = repeats[order[repeats + 1].argmin()]
        earlier = columns.lines[rows[order[at]]]
        columns.refuse(rows[order[at + 1]], f"a duplicate of the row on line {earlier}. Remove one of them.")


def _age_axis(groups: Sequence[AgeGroup], name: str) -> tuple[AgeAxis, Integers]:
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


def _year_axis(years: Integers, name: str) -> Integers:
    if years.max() - years.min() >= limits.YEARS:
        raise InputError(
            f"{name} runs from {years.min()} to {years.max()}, beyond the limit of {limits.YEARS} years. "
            "Mend the stray year."
        )
    return np.arange(years.min(), years.max() + 1)


def _closed_early(groups: Sequence[AgeGroup], axis: AgeAxis) -> list[bool]:
    """An open group below the top one has no place on the axis, so its cell is missing."""
    return [group.is_open and group.first < axis.ages[-1] for group in groups]


def _read_wide(sheet: Sheet, at: int, decimal: str | None) -> list[Grid]:
    corner, *across = _trimmed(sheet.head[at])
    columns = sheet.columns(at + 1, len(sheet.head[at]), [0], range(1, len(across) + 1), decimal)
    _check_values(columns)
    values = np.column_stack([columns.values[column + 1] for column in range(len(across))])
    ages_down = _all_read(read_year, across)
    if ages_down:
        codes, distinct = _decode(columns, 0, read_age)
        groups, years = [distinct[code] for code in codes], np.array([read_year(cell) for cell in across])
    else:
        codes, found = _decode(columns, 0, read_year)
        groups, years, values = [read_age(cell) for cell in across], np.array(found)[codes], values.T
    axis, places = _age_axis(groups, sheet.name)
    down, top = (places, years) if ages_down else (years, places)
    _check_unique(columns, np.arange(len(down)), down)
    if len(np.unique(top)) < len(top):
        raise InputError(f"{sheet.name}, line {at + 1}: a duplicate column heading. Remove one of the columns.")
    all_years = _year_axis(years, sheet.name)
    grid = np.full((len(axis.ages), len(all_years)), np.nan)
    values[_closed_early(groups, axis)] = np.nan
    grid[np.ix_(places, years - all_years[0])] = values
    heading = read_heading(corner)
    return [Grid("", heading.sex, heading.quantity, axis, all_years, grid)]


def _value_headings(headings: list[Heading]) -> dict[int, Heading]:
    values = {at: heading for at, heading in enumerate(headings) if heading.key == "value"}
    if any(heading.quantity == "survivors" for heading in values.values()):
        # In a life table, dx and ex are not deaths and exposures.
        values = {at: heading for at, heading in values.items() if heading.quantity in ("m", "q")}
    # A column headed Population may hold names; it matters only if there is nothing else.
    return {at: heading for at, heading in values.items() if heading.quantity != "counts"} or values


def _read_long(sheet: Sheet, first: int, header: list[str], title: Title, decimal: str | None) -> list[Grid]:
    headings = [read_heading(cell) for cell in header]
    values = _value_headings(headings)
    names = [at for at, heading in enumerate(headings) if heading == Heading("value", "counts") and at not in values]
    if (
        names
        and first < len(sheet.head)
        and not numbers.is_numeric("".join(sheet.head[first][names[0] : names[0] + 1]) or "0")
    ):
        headings[names[0]] = Heading("population")
    keys = {heading.key: at for at, heading in reversed(list(enumerate(headings))) if heading.key not in ("", "value")}
    if not values:
        raise InputError(
            f"{sheet.name}, line {first}: no column of values. "
            "Head them Female, Male and Total, or deaths, exposure, mx or qx."
        )
    columns = sheet.columns(first, len(header), list(keys.values()), list(values), decimal)
    used = [heading for at, heading in enumerate(headings) if at in values or heading.key in keys]
    if missing := [key for key in ("year", "age") if key not in keys]:
        raise InputError(
            f"{sheet.name}, line {first}: no column is headed {missing[0].title()}. "
            "Use a table by age and year, such as Deaths_1x1.txt."
        )
    if len(set(used)) < len(used):
        raise InputError(f"{sheet.name}, line {first}: a duplicate column heading. Rename or remove one.")
    _check_values(columns)
    return _LongTable(columns, keys, values, title).grids()


class _LongTable:
    def __init__(self, columns: Columns, keys: dict[str, int], values: dict[int, Heading], title: Title) -> None:
        self.columns, self.values, self.title = columns, values, title
        nothing: tuple[Integers, list[str]] = np.zeros(len(columns.lines), dtype=np.int32), [""]
        year_codes, years = _decode(columns, keys["year"], read_year)
        self.years = np.array(years, dtype=np.int32)[year_codes]
        self.age_codes, self.groups = _decode(columns, keys["age"], read_age)
        self.sex_codes, self.sexes = _decode(columns, keys["sex"], read_sex) if "sex" in keys else nothing
        self.population_codes, self.populations = (
            _decode(columns, keys["population"], _read_name) if "population" in keys else nothing
        )
        self.triangles = None
        if "cohort" in keys:
            codes, born = _decode(
                columns, keys["cohort"], lambda text: int(text) % 2 if text.strip().isdecimal() and len(text) < 9 else 0
            )
            self.triangles = np.array(born)[codes]

    def grids(self) -> list[Grid]:
        series = self.population_codes * len(self.sexes) + self.sex_codes
        order = np.argsort(series, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(series[order])) + 1)
        if len(parts) > limits.FITS:
            raise InputError(f"{self.columns.name} holds more than the limit of {limits.FITS:,} populations. Split it.")
        self.room = limits.TABLE_CELLS
        return [grid for rows in parts for grid in self._series(rows)]

    def _series(self, rows: Integers) -> list[Grid]:
        columns = self.columns
        present = np.flatnonzero(np.bincount(self.age_codes[rows]))
        groups = [self.groups[code] for code in present]
        axis, places = _age_axis(groups, columns.name)
        which = np.searchsorted(present, self.age_codes[rows])
        years = _year_axis(self.years[rows], columns.name)
        shape = (len(axis.ages), len(years))
        self.room -= shape[0] * shape[1] * len(self.values)
        if self.room < 0:
            raise InputError(f"{columns.name} spans more than the limit of {limits.TABLE_CELLS:,} cells. Split it.")
        cells = places[which] * len(years) + self.years[rows] - years[0]
        counts = all((heading.quantity or self.title.quantity) not in ("m", "q") for heading in self.values.values())
        _check_unique(
            columns, rows, cells * 2 + self.triangles[rows] if self.triangles is not None and counts else cells
        )
        held = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
        self._check_complete(rows, held, years)

        dropped = np.array(_closed_early(groups, axis))[which]
        grids = []
        for column, heading in self.values.items():
            # Summing also joins the two Lexis triangles of a square.
            values = np.where(dropped, np.nan, columns.values[column][rows])
            grid = np.where(held > 0, np.bincount(cells, values, held.size).reshape(shape), np.nan)
            sex = self.sexes[self.sex_codes[rows[0]]] or heading.sex
            grids.append(
                Grid(self.populations[self.population_codes[rows[0]]], sex, heading.quantity, axis, years, grid)
            )
        return grids

    def _check_complete(self, rows: Integers, held: Integers, years: Integers) -> None:
        """A file whose years are all alike, except that the last one stops early, was cut off."""
        per_year = held.sum(axis=0)
        ends_file = rows[-1] == len(self.years) - 1 and self.years[rows[-1]] == years[-1]
        if ends_file and len(years) > 2 and (per_year[:-1] == per_year[0]).all() and held[-1, -1] < held[-1, 0]:
            self.columns.refuse(
                rows[-1],
                f"the file ends partway through {years[-1]}, so it looks truncated. "
                "Download it again, or remove that year.",
            )


def _read_name(label: str) -> str:
    if not label.strip():
        raise ValueError("the population's name is empty. Fill it in.")
    return label.strip()
