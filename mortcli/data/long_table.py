"""Tables with a row for each age and year, HMD's among them."""

import numpy as np

from mortcli import limits
from mortcli.arrays import Integers
from mortcli.data import numbers
from mortcli.data.grids import Grid, age_axis, check_unique, check_values, closed_early, read_labels, year_axis
from mortcli.data.sheet import Columns, Sheet
from mortcli.data.vocabulary import Heading, Title, read_age, read_heading, read_sex, read_year
from mortcli.errors import InputError


def _value_headings(headings: list[Heading]) -> dict[int, Heading]:
    values = {at: heading for at, heading in enumerate(headings) if heading.key == "value"}
    if any(heading.quantity == "survivors" for heading in values.values()):
        # In a life table, dx and ex are not deaths and exposures.
        values = {at: heading for at, heading in values.items() if heading.quantity in ("m", "q")}
    # A column headed Population may hold names; it matters only if there is nothing else.
    return {at: heading for at, heading in values.items() if heading.quantity != "counts"} or values


def read_long(sheet: Sheet, first: int, header: list[str], title: Title, decimal: str | None) -> list[Grid]:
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
    check_values(columns)
    return _LongTable(columns, keys, values, title).grids()


class _LongTable:
    def __init__(self, columns: Columns, keys: dict[str, int], values: dict[int, Heading], title: Title) -> None:
        self.columns, self.values, self.title = columns, values, title
        nothing: tuple[Integers, list[str]] = np.zeros(len(columns.lines), dtype=np.int32), [""]
        year_codes, years = read_labels(columns, keys["year"], read_year)
        self.years = np.array(years, dtype=np.int32)[year_codes]
        self.age_codes, self.groups = read_labels(columns, keys["age"], read_age)
        self.sex_codes, self.sexes = read_labels(columns, keys["sex"], read_sex) if "sex" in keys else nothing
        self.population_codes, self.populations = (
            read_labels(columns, keys["population"], _read_name) if "population" in keys else nothing
        )
        self.triangles = None
        if "cohort" in keys:
            codes, born = read_labels(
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
        axis, places = age_axis(groups, columns.name)
        which = np.searchsorted(present, self.age_codes[rows])
        years = year_axis(self.years[rows], columns.name)
        shape = (len(axis.ages), len(years))
        self.room -= shape[0] * shape[1] * len(self.values)
        if self.room < 0:
            raise InputError(f"{columns.name} spans more than the limit of {limits.TABLE_CELLS:,} cells. Split it.")
        cells = places[which] * len(years) + self.years[rows] - years[0]
        counts = all((heading.quantity or self.title.quantity) not in ("m", "q") for heading in self.values.values())
        check_unique(
            columns, rows, cells * 2 + self.triangles[rows] if self.triangles is not None and counts else cells
        )
        held = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
        self._check_complete(rows, held, years)

        dropped = np.array(closed_early(groups, axis))[which]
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
