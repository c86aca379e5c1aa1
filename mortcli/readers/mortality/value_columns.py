"""Which columns hold a table's values, what they measure, and in what unit."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np

from mortcli.errors import InputError
from mortcli.readers.mortality.row_selection import is_note
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.header import Header, prefix_of_years
from mortcli.readers.tabular.labels import read_age, read_year
from mortcli.readers.tabular.options import ReadOptions, found_headings, spec_lines
from mortcli.readers.tabular.sheet import Columns, Labels, Sheet
from mortcli.readers.tabular.vocabulary import RATES, Heading, Title, plain, read_unit
from mortcli.wording import quoted

MELTED = -1  # the column that a wide table's headings become, and the one that its values become
_LONGEST_LIFE = 125


def choose_columns(
    sheet: Sheet, header: Header, title: Title, options: ReadOptions
) -> tuple[dict[str, int], dict[int, Heading]]:
    """The columns of labels, by key, and the columns of values."""
    place, headings = f"{sheet.name}, line {header.first}", list(header.headings)
    values = _wide_values(header, place) if header.across else _long_values(header, options)
    row = sheet.head[header.first] if header.first < len(sheet.head) else []
    for at, heading in enumerate(headings[: len(row)]):  # a column headed Population may hold names
        named = heading.quantity == "counts" and heading.key == "value" and at not in values
        if named and header.column_of("population") is None and not _is_value(row[at]):
            headings[at] = Heading("population")
    labels = [(heading.key, at) for at, heading in enumerate(headings) if heading.key not in ("", "value")]
    keys = {key: at for key, at in labels if not (header.across and key == "cohort")}
    missing = [key for key in ("year", "age") if key not in keys and key != header.across_key]
    if missing and values:  # a damaged file is named as such, before its headings are blamed
        note = partial(is_note, axes=(), values=values)
        sheet.columns(header.first, len(header.cells), [], dict.fromkeys(values), options.decimal, note)
    if missing or not values:
        wanted = {"table": ["deaths", "exposure"], "rates": ["qx"], "deaths": ["deaths"], "exposures": ["exposure"]}
        roles = list(missing)
        if len(missing) == 2:
            roles.append("sex")
        if not values:
            roles += wanted.get(options.role, ["value"])
        problem = f"no column is headed {missing[0].title()}" if missing else "no column of values"
        raise InputError(f"{place}: {problem}. {header.remedy(*roles)}")
    repeated = not header.across and len({one[:3] for one in values.values()}) < len(values)
    chosen = [plain(header.cells[at]) for name, at in header.directed.items() if not name.isdecimal()]
    if (
        repeated
        or any(list(map(plain, header.cells)).count(name) > 1 for name in chosen)
        or len(dict(labels)) < len(labels)
    ):
        raise InputError(
            f"{place}: a duplicate column heading. {found_headings(header.cells)} Give the columns by number, "
            f"for one sex at a time, under data:{spec_lines('columns: {deaths: NUMBER, exposure: NUMBER}')}"
        )
    settled = {at: _settled(one, title, options) for at, one in values.items()}
    return keys, settled


def _is_value(cell: str) -> bool:
    return numbers.is_figure(cell) or numbers.unflagged(cell) in numbers.MISSING


def _long_values(header: Header, options: ReadOptions) -> dict[int, Heading]:
    values = {at: heading for at, heading in enumerate(header.headings) if heading.key == "value"}
    if any(heading.quantity == "survivors" for heading in values.values()):
        # In a life table, dx and ex are not deaths and exposures.
        chosen = header.directed.values()
        values = {at: heading for at, heading in values.items() if heading.quantity in RATES or at in chosen}
    counts = {at: heading for at, heading in values.items() if heading.quantity == "counts"}
    others = {at: heading for at, heading in values.items() if at not in counts}
    return (counts or others) if options.role == "january_counts" else (others or counts)


def _wide_values(header: Header, place: str) -> dict[int, Heading]:
    others = [
        cell for at, cell in enumerate(header.cells) if at not in header.across and at not in header.directed.values()
    ]
    if strays := [cell for cell in others if re.search(r"\d", read_unit(cell)[1])]:
        raise InputError(f"{place}: the heading {quoted(strays[0])} is not a single year or age. Mend it.")
    read = read_year if header.across_key == "year" else read_age
    if len({read(label) for label in header.across.values()}) < len(header.across):
        raise InputError(f"{place}: a duplicate column heading. Give each table a sheet or a file of its own.")
    side = header.column_of("age" if header.across_key == "year" else "year") or 0
    if re.search("birth|cohort", header.cells[side], re.IGNORECASE):
        raise InputError(f"{place}: this is a cohort table, by year of birth. Use one by calendar year.")
    corner, prefix = header.headings[side], prefix_of_years(header)
    per = corner.per or read_unit(header.cells[side])[0]
    return dict.fromkeys(
        header.across, Heading("value", corner.quantity or prefix.quantity, corner.sex or prefix.sex, per)
    )


def _settled(heading: Heading, title: Title, options: ReadOptions) -> Heading:
    """With what the user and the title add."""
    clarified = heading.quantity == "rate" and title.quantity in RATES
    quantity = options.holds or (title.quantity if clarified else heading.quantity or title.quantity)
    per = options.per if options.per and options.is_for_rates(quantity) else heading.per
    return Heading("value", quantity, heading.sex or title.sex, per)


def without_life_table_columns(columns: Columns, header: Header, values: Mapping[int, Heading]) -> dict[int, Heading]:
    """Beside rates, dx and ex are deaths and exposures only if ex is no life expectancy, or they give those rates."""
    by_quantity = {heading.quantity: at for at, heading in values.items()}
    rates, exposures = (
        next((by_quantity[one] for one in RATES if one in by_quantity), None),
        by_quantity.get("exposures"),
    )
    if rates is None or exposures is None or exposures in header.directed.values():
        return dict(values)
    named = {"e", "ex"} & set(plain(header.cells[exposures]).split())
    if not named or (columns.values[exposures] > _LONGEST_LIFE).any():
        return dict(values)
    if "deaths" in by_quantity:
        expected = columns.values[exposures] * columns.values[rates]
        if np.isclose(np.nansum(columns.values[by_quantity["deaths"]]), np.nansum(expected), rtol=0.1):
            return dict(values)
    return {at: heading for at, heading in values.items() if heading.quantity in RATES}


def melted(columns: Columns, across: Mapping[int, str]) -> Columns:
    """A wide table with a row for each of its cells."""
    count = len(across)
    labels = {at: Labels(np.repeat(found.codes, count), found.texts) for at, found in columns.labels.items()}
    labels[MELTED] = Labels(np.tile(np.arange(count), len(columns.lines)), list(across.values()))
    values = np.column_stack([columns.values[at] for at in across]).ravel()
    return Columns(columns.name, np.repeat(columns.lines, count), labels, {MELTED: values})
