"""One file to grids by age and year: find its title and header, and read it as long or wide."""

import hashlib
from dataclasses import dataclass, replace

from mortcli.data import numbers, vocabulary
from mortcli.data.files import Location, as_text
from mortcli.data.grids import Grid
from mortcli.data.long_table import read_long
from mortcli.data.sheet import SPACES, Sheet
from mortcli.data.vocabulary import Title, read_heading
from mortcli.data.wide_table import read_wide, wide_columns
from mortcli.errors import InputError

_HMD_ORDER = ["Year", "Age", "Female", "Male", "Total"]


@dataclass(frozen=True)
class Table:
    location: Location
    sha256: str
    title: Title
    grids: list[Grid]
    warnings: list[str]


def read_table(location: Location, decimal: str | None = None) -> Table:
    content, name = location.read(), str(location)
    decimal = decimal or ("point" if location.held else None)
    digest, sheet = hashlib.sha256(content).hexdigest(), Sheet(as_text(content, name), name)
    del content
    at, layout = _find_header(sheet)
    title = vocabulary.read_title(" ".join(sheet.head_lines[:at]), name)
    warnings = []
    if layout == "wide" and (wide := wide_columns(sheet.head[at])):
        grids = read_wide(sheet, at, *wide, decimal)
    elif layout == "long":
        grids = read_long(sheet, at + 1, sheet.head[at], title, decimal)
    elif layout == "bare" and len(_trimmed(sheet.head[at])) == len(_HMD_ORDER):
        grids = read_long(sheet, at, _HMD_ORDER, title, decimal)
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


def _find_header(sheet: Sheet) -> tuple[int, str]:
    """A title can mention ages and years too, so the header is the last likely line above the numbers."""
    header, width = None, 0
    for at, row in enumerate(sheet.head):
        cells = _trimmed(row)
        keys = {read_heading(cell).key for cell in cells[:50]}
        numeric = sum(map(numbers.is_numeric, cells[:50]))
        if {"year", "age"} <= keys or (keys & {"year", "age"} and "value" in keys and sheet.separator != SPACES):
            header, width = (at, "wide" if wide_columns(cells) else "long"), len(cells)
        elif (header is None or len(cells) > width) and wide_columns(cells):
            header, width = (at, "wide"), len(cells)
        elif numeric > 1 and (header or numeric > min(len(cells), 50) / 2):
            return header or (at, "bare")
    return header or (min(len(sheet.head), 3), "")
