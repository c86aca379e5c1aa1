"""Which columns hold a table's values, what they measure, and in what unit."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from mortcli.errors import InputError
from mortcli.readers.mortality.column_advice import column_advice
from mortcli.readers.mortality.columns import prefix_of_years, sex_above
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.advice import Answer
from mortcli.readers.tabular.header import Header, header_of
from mortcli.readers.tabular.headings import FullHeading
from mortcli.readers.tabular.labels import is_readable, read_age, read_year
from mortcli.readers.tabular.notes import is_note
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.sheet import Columns, Labels
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import RATES, Heading, Title, likely_sex, plain, read_unit
from mortcli.wording import quoted

MELTED = -1  # the column that a wide table's headings become, and the one that its values become
MELTED_SEX = -3  # the one that the sexes above them become
_HMD_ORDER = ("Year", "Age", "Female", "Male", "Total")
_ROLES = {"deaths": "deaths", "exposures": "exposure", "m": "mx", "q": "qx"}
_YEARS = re.compile(r"\d{4} ?[-/\u2013] ?\d{2}")
_LONGEST_LIFE = 125


def with_usable_header(table: Table) -> Table:
    """Five columns under no header that is understood are taken to be HMD's, with a warning."""
    header = table.header
    if header.is_known or table.options.header_row or (table.options.columns and table.sample):
        return table
    sample = table.sample
    cells = sample[0][:5] if sample and not any(sample[0][5:]) else []
    is_like_hmd = len(cells) == 5 and is_readable(read_year, cells[0]) and all(map(_is_value, cells[2:]))
    sexes = zip(map(likely_sex, header.cells[2:]), ("female", "male", "total"), strict=False)
    if is_like_hmd and all(sex in ("", usual) for sex, usual in sexes):
        table.warnings.append(
            f"{table.name} has no header that is understood. Its columns were assumed to be {', '.join(_HMD_ORDER)}, "
            "as in HMD. To say otherwise, set data.columns."
        )
        full = [FullHeading(cell) for cell in _HMD_ORDER]
        return replace(table, header=header_of(None, header.first, full, table.kind, table.options))
    if any(sum(bool(_YEARS.search(cell)) for cell in row) > 1 for row in table.sheet.head):
        raise InputError(
            f"{table.name}: years are grouped, and the models need single years. Use a table that has them."
        )
    if header.row is None:
        remedy = column_advice(table) if sample else "If it has them under other names, set header_row and columns."
        raise InputError(
            f"{table.name}{f', line {header.first + 1}' if sample else ''}: no header was found. A table needs columns "
            f"headed Year and Age, or ages down the side and years across the top. {remedy}"
        )
    return table


def choose_columns(table: Table, title: Title) -> tuple[dict[str, int], dict[int, Heading]]:
    """The columns of labels, by key, and the columns of values. Any that repeat another are settled later."""
    header, sheet, options = table.header, table.sheet, table.options
    headings = list(header.headings)
    values = _wide_values(header, table.place) if header.across else _long_values(header, options)
    row = sheet.head[header.first] if header.first < len(sheet.head) else []
    for at, heading in enumerate(headings[: len(row)]):  # a column headed Population may hold names
        named = heading.quantity == "counts" and heading.key == "value" and at not in values
        if named and header.column_of("population") is None and not _is_value(row[at]):
            headings[at] = Heading("population")
    keys: dict[str, int] = {}
    for at, heading in enumerate(headings):
        if heading.key not in ("", "value") and not (header.across and heading.key == "cohort"):
            keys.setdefault(heading.key, at)
    missing = [key for key in ("year", "age") if key not in keys and key != header.across_key]
    if missing and values:  # a damaged file is named as such, before its headings are blamed
        note = partial(is_note, axes=(), values=values)
        sheet.columns(header.first, len(header.cells), [], dict.fromkeys(values), options.decimal, note)
    if missing or not values:
        problem = f"no column is headed {missing[0].title()}" if missing else "no column of values"
        raise InputError(f"{table.place}: {problem}. {column_advice(table)}")
    return keys, {at: _settled(one, title, options) for at, one in values.items()}


def without_repeats(
    table: Table, columns: Columns, keys: Mapping[str, int], values: Mapping[int, Heading]
) -> dict[int, Heading]:
    """One column of values for each quantity and sex. Where two could be meant and they differ, it asks."""

    def labels(at: int) -> list[str]:
        codes, texts = columns.labels[at]
        return [texts[code].strip() for code in codes]

    for key in keys:
        if len(places := table.header.columns_of(key)) > 1:
            table.one_of(key, places, labels)
    if table.header.across:
        return dict(values)
    rivals: dict[tuple[str, str], list[int]] = {}
    for at, heading in values.items():
        rivals.setdefault((heading.quantity, heading.sex), []).append(at)
    differing = [
        at
        for places in rivals.values()
        if not all(np.array_equal(columns.values[places[0]], columns.values[at], equal_nan=True) for at in places)
        for at in places
    ]
    if differing:
        table.ask("these could be meant for the same values, and they differ", differing, _answers(table, rivals))
    return {places[0]: values[places[0]] for places in rivals.values()}


def _answers(table: Table, rivals: Mapping[tuple[str, str], list[int]]) -> list[Answer]:
    """`columns` can give a column its sex or its quantity, but not both. So several of each go one sex at a time."""
    by_sex = len({quantity for quantity, _ in rivals}) == 1 and all(sex for _, sex in rivals)
    groups: dict[str, dict[str, list[int]]] = {}
    for (quantity, sex), places in rivals.items():
        groups.setdefault("" if by_sex else sex, {})[sex if by_sex else _ROLES.get(quantity, "value")] = places
    return [answer for group in groups.values() for answer in table.choices(group, ("value", *_ROLES.values()))]


def _is_value(cell: str) -> bool:
    return numbers.is_figure(cell) or numbers.unflagged(cell) in numbers.MISSING


def _long_values(header: Header, options: ReadOptions) -> dict[int, Heading]:
    values = {at: heading for at, heading in enumerate(header.headings) if heading.key == "value"}
    if any(heading.quantity == "survivors" for heading in values.values()):
        # In a life table, dx and ex are not deaths and exposures.
        chosen = header.named
        values = {at: heading for at, heading in values.items() if heading.quantity in RATES or at in chosen}
    counts = {at: heading for at, heading in values.items() if heading.quantity == "counts"}
    others = {at: heading for at, heading in values.items() if at not in counts}
    return (counts or others) if options.role == "january_counts" else (others or counts)


def _wide_values(header: Header, place: str) -> dict[int, Heading]:
    others = [cell for at, cell in enumerate(header.cells) if at not in header.across and at not in header.named]
    if strays := [cell for cell in others if re.search(r"\d", read_unit(cell)[1])]:
        raise InputError(f"{place}: the heading {quoted(strays[0])} is not a single year or age. Mend it.")
    sexes = {at: sex_above(header.full[at]) for at in header.across}
    if not all(sexes.values()) or len(set(sexes.values())) == 1 or "sex" in header.keys:
        sexes = dict.fromkeys(sexes, "")
    labels = {at: label if header.across_key == "year" else read_age(label) for at, label in header.across.items()}
    if len({(sexes[at], label) for at, label in labels.items()}) < len(labels):
        raise InputError(f"{place}: a duplicate column heading. Give each table a sheet or a file of its own.")
    side = header.column_of("age" if header.across_key == "year" else "year") or 0
    if re.search("birth|cohort", header.cells[side], re.IGNORECASE):
        raise InputError(f"{place}: this is a cohort table, by year of birth. Use one by calendar year.")
    corner, prefix = header.headings[side], prefix_of_years(header.cells[min(header.across)])
    per = corner.per or read_unit(header.cells[side])[0]
    quantity = corner.quantity or prefix.quantity
    return {at: Heading("value", quantity, sex or corner.sex or prefix.sex, per) for at, sex in sexes.items()}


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
    if rates is None or exposures is None or exposures in header.named:
        return dict(values)
    named = {"e", "ex"} & set(plain(header.cells[exposures]).split())
    if not named or (columns.values[exposures] > _LONGEST_LIFE).any():
        return dict(values)
    if "deaths" in by_quantity:
        expected = columns.values[exposures] * columns.values[rates]
        if np.isclose(np.nansum(columns.values[by_quantity["deaths"]]), np.nansum(expected), rtol=0.1):
            return dict(values)
    return {at: heading for at, heading in values.items() if heading.quantity in RATES}


def melted(columns: Columns, across: Mapping[int, str], sexes: Mapping[int, str]) -> Columns:
    """A wide table with a row for each of its cells."""
    count = len(across)
    labels = {at: Labels(np.repeat(found.codes, count), found.texts) for at, found in columns.labels.items()}
    labels[MELTED] = Labels(np.tile(np.arange(count), len(columns.lines)), list(across.values()))
    if len(set(sexes.values())) > 1:
        labels[MELTED_SEX] = Labels(labels[MELTED].codes, [sexes[at] for at in across])
    values = np.column_stack([columns.values[at] for at in across]).ravel()
    return Columns(columns.name, np.repeat(columns.lines, count), labels, {MELTED: values})
