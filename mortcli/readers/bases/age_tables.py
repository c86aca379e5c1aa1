"""Reading a base table or an improvement scale: values by single age, and perhaps by year and sex."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from mortcli.arrays import Array
from mortcli.errors import InputError
from mortcli.readers.bases.columns import AgeLayout, column_of, find_layout
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.files import Location
from mortcli.readers.tabular.labels import is_readable, read_age, read_sex, read_year
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.pages import read_pages, with_tables
from mortcli.readers.tabular.separators import sniff, split
from mortcli.readers.tabular.vocabulary import LETTERS, one_sex, plain, read_unit
from mortcli.readers.tabular.xtbml import basis_pages
from mortcli.wording import quoted, spans

Cells = dict[tuple[int, int], float]  # by age and year, which is 0 in a table by age alone


@dataclass(frozen=True)
class AgeTable:
    name: str  # of its file
    title: str
    first_age: int
    first_year: int | None
    values: Array  # (ages, years)
    has_unit: bool  # they have been divided by one that the file or the spec gave

    @property
    def ages(self) -> Array:
        return self.first_age + np.arange(len(self.values))


def read_age_tables(location: Location, options: ReadOptions, base_year: int | None) -> dict[str, AgeTable]:
    """By sex, which is empty if the file does not say. Without a `base_year` it is a scale, and keeps every year."""
    name = str(location)
    pages = read_pages(location.read(), name, partial(basis_pages, is_scale=base_year is None))
    sheets = [sheet for sheet in pages if plain(sheet) == plain(options.sheet or "")] if options.sheet else []
    if options.sheet and not sheets:
        raise InputError(f"{name} has no sheet {quoted(options.sheet)}. Choose from {', '.join(pages) or 'none'}.")
    tables: dict[str, AgeTable] = {}
    for sheet in sheets or with_tables(pages):
        page = _Page(pages[sheet], f"{name}, sheet {sheet}" if len(pages) > 1 else name, options)
        own = one_sex(sheet) or LETTERS.get(sheet.lower()) or one_sex(page.layout.title) or one_sex(location.pure.stem)
        for sex, table in page.tables(base_year):
            if (sex or own) in tables:
                raise InputError(
                    f"{name} has several tables ({', '.join(pages)}). Give it as {{file: ..., sheet: ...}}."
                )
            tables[sex or own] = table
    return tables


class _Page:
    def __init__(self, text: str, name: str, options: ReadOptions) -> None:
        lines = text.split("\n")
        self.name, self.options, self.separator = name, options, sniff(lines[:200])
        self.rows = [[cell.strip() for cell in split(line, self.separator)] for line in lines]
        self.layout: AgeLayout = find_layout(self.rows, name, options)
        self.units = [re.sub(r"(?i)radix\D*[\d,. ]+", "", self.layout.title)]

    def tables(self, base_year: int | None) -> Iterator[tuple[str, AgeTable]]:
        rows, layout, options = list(self._data_rows()), self.layout, self.options
        texts = [numbers.tidy(row[column.at]) for _, row in rows for column in layout.values]
        convention, doubtful = numbers.choose_convention(texts, self.separator)
        if doubtful and not options.decimal:
            raise InputError(
                f"{self.name}: {quoted(doubtful)} could have decimals or thousands. "
                "Give the file as {file: ..., decimal: comma}, or with decimal: point."
            )
        per = options.per or next(filter(None, (read_unit(text)[0] for text in self.units[::-1])), None)
        has_unit = bool(per) or any(column.per for column in layout.values) or any("%" in text for text in texts)
        by_sex: dict[str, Cells] = {}
        for line, row in rows:
            try:
                age, year, sex = self._keys(row)
                for column in layout.values:
                    unit = options.per or column.per or per
                    value = numbers.to_number(numbers.tidy(row[column.at]), options.decimal or convention, unit)
                    cells, key = by_sex.setdefault(column.sex or sex, {}), (age, column.year or year)
                    if key in cells:
                        raise ValueError(self._repeat(age, [row for _, row in rows]))
                    cells[key] = value
            except ValueError as error:
                raise InputError(f"{self.name}, line {line}: {str(error).rstrip('.')}.") from error
        for sex, cells in by_sex.items():
            # Tables are padded with zeros at the ages that they lack.
            if known := {key: value for key, value in cells.items() if value == value and (value or not base_year)}:
                yield sex, AgeTable(self.name, layout.title, *self._grid(known, base_year), has_unit)
        if not any(
            value == value and (value or not base_year) for cells in by_sex.values() for value in cells.values()
        ):
            kept = " that where keeps" if options.where else ""
            raise InputError(f"{self.name} has no values{kept}. Check it.")

    def _data_rows(self) -> Iterator[tuple[int, list[str]]]:
        layout, started = self.layout, False
        kept = {
            column_of(heading, layout.header, self.name): {plain(value) for value in values}
            for heading, values in self.options.where.items()
        }
        for line, cells in enumerate(self.rows[layout.first_row :], start=layout.first_row + 1):
            row = cells + [""] * (len(layout.header) - len(cells))
            if not any(numbers.is_numeric(row[column.at]) for column in layout.values) and not is_readable(
                read_age, row[layout.keys["age"]]
            ):
                if not started:
                    self.units.append(" ".join(row))  # a row of units, or a note
            elif any(row[len(layout.header) :]):
                raise InputError(f"{self.name}, line {line}: more cells than the header has. Mend the row.")
            elif all(plain(row[at]) in values for at, values in kept.items()):
                started = True
                yield line, row

    def _keys(self, row: list[str]) -> tuple[int, int, str]:
        keys, codes = self.layout.keys, self.options.sex_codes
        if len({row[at] for at in self.layout.more_ages}) > 1:
            raise ValueError("its columns of ages differ. Line the tables up, or give each a file of its own")
        age = read_age(re.sub(r"^(<=|\u2264) ?", "", row[keys["age"]]))
        if (age.width or 1) > 1:
            raise ValueError(f"{quoted(row[keys['age']])} is a group of ages. A basis needs a row for every age")
        label = row[keys["sex"]] if "sex" in keys else None
        sex = "" if label is None else codes.get(label.lower()) or read_sex(label)
        return age.first, read_year(row[keys["year"]]) if "year" in keys else 0, sex

    def _repeat(self, age: int, rows: list[list[str]]) -> str:
        layout = self.layout
        used = {*layout.keys.values(), *(column.at for column in layout.values)}
        for at, heading in enumerate(layout.header):
            if at not in used and 1 < len(labels := list(dict.fromkeys(row[at] for row in rows))) < len(rows) / 2:
                return (
                    f"age {age} comes again, with another {heading}. Choose one, as in "
                    f"{{file: ..., where: {{{heading}: {labels[0]}}}}}"
                )
        return f"age {age} comes again. Keep one row for each age"

    def _grid(self, cells: Cells, base_year: int | None) -> tuple[int, int | None, Array]:
        years = {year for _, year in cells}
        if base_year and years != {0}:
            if base_year not in years:
                raise InputError(f"{self.name} has the years {spans(years)}, not basis.year {base_year}. Choose one.")
            cells = {(age, 0): value for (age, year), value in cells.items() if year == base_year}
        places = np.array(list(cells))
        first = places.min(axis=0)
        grid = np.full(places.max(axis=0) - first + 1, np.nan)
        grid[tuple((places - first).T)] = list(cells.values())
        if (holes := np.isnan(grid)).any():
            ages, years_missing = (spans(first[axis] + np.flatnonzero(holes.any(axis=1 - axis))) for axis in (0, 1))
            where = f"at age {ages} in {years_missing}" if first[1] else f"at age {ages}"
            positive = ", above 0" if base_year else ""
            raise InputError(f"{self.name} has a gap {where}. Fill it in: a basis needs every age{positive}.")
        return int(first[0]), int(first[1]) or None, grid
