"""Tables with ages down the side and years across the top, or the other way round."""

import re
from collections.abc import Callable

import numpy as np

from mortcli.data import numbers
from mortcli.data.grids import Grid, age_axis, check_unique, check_values, closed_early, read_labels, year_axis
from mortcli.data.sheet import Sheet
from mortcli.data.vocabulary import read_age, read_heading, read_sex, read_year
from mortcli.errors import InputError
from mortcli.wording import quoted


def _readable(read: Callable[[str], object], cell: str) -> bool:
    try:
        read(cell)
    except ValueError:
        return False
    return True


def wide_columns(header: list[str]) -> tuple[int, list[int]] | None:
    """The column of labels and the columns of values, if `header` is that of a wide table."""
    keys = [read_heading(cell).key for cell in header]
    for read, down in ((read_year, "age"), (read_age, "year")):
        across = [at for at, cell in enumerate(header) if _readable(read, cell)]
        others = [at for at in range(len(header)) if at not in across]
        named = [at for at in others if keys[at] == down]
        if down == "age":
            named += [at for at in others if keys[at] == "value"] + others[:1]
        if len(across) > 1 and named and not any(numbers.is_numeric(header[at]) for at in others):
            return named[0], across
    return None


def read_wide(sheet: Sheet, at: int, side: int, across: list[int], decimal: str | None) -> list[Grid]:
    header, place = sheet.head[at], f"{sheet.name}, line {at + 1}"
    others = [column for column in range(len(header)) if column != side and column not in across]
    if strays := [header[column] for column in others if re.search(r"\d", header[column])]:
        raise InputError(f"{place}: the heading {quoted(strays[0])} is not a single year or age. Mend it.")
    sex_columns = [column for column in others if read_heading(header[column]).key == "sex"][:1]
    columns = sheet.columns(at + 1, len(header), [side, *sex_columns], across, decimal)
    check_values(columns)
    values = np.column_stack([columns.values[column] for column in across])
    ages_down = _readable(read_year, header[across[0]])
    if ages_down:
        codes, distinct = read_labels(columns, side, read_age)
        groups, years = [distinct[code] for code in codes], np.array([read_year(header[column]) for column in across])
    else:
        codes, found = read_labels(columns, side, read_year)
        groups, years, values = [read_age(header[column]) for column in across], np.array(found)[codes], values.T
    axis, places = age_axis(groups, sheet.name)
    down, top = (places, years) if ages_down else (years, places)
    corner = read_heading(header[side])
    sexes = read_labels(columns, sex_columns[0], read_sex)[1] if sex_columns else [corner.sex]
    if len(sexes) > 1:
        raise InputError(f"{place}: a wide table holds one sex. Save each in a file of its own.")
    check_unique(columns, np.arange(len(down)), down)
    if len(np.unique(top)) < len(top):
        raise InputError(f"{place}: a duplicate column heading. Remove one of the columns.")
    all_years = year_axis(years, sheet.name)
    grid = np.full((len(axis.ages), len(all_years)), np.nan)
    values[closed_early(groups, axis)] = np.nan
    grid[np.ix_(places, years - all_years[0])] = values
    return [Grid("", sexes[0], corner.quantity, axis, all_years, grid)]
