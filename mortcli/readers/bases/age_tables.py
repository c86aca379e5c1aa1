"""Reading a base table or an improvement scale: values by single age, and perhaps by year and sex."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import NamedTuple

from mortcli.errors import InputError
from mortcli.readers.bases.age_columns import age_column, ask_for_ages, refuse_ages_across
from mortcli.readers.bases.age_grid import AgeTable, Cells, base_table, from_survivors, whole_grid
from mortcli.readers.bases.cells import read_cells
from mortcli.readers.bases.checks import check_base_table, check_scale
from mortcli.readers.bases.columns import VALUE_ROLES, AgeTables
from mortcli.readers.bases.stacked import first_table, own_title
from mortcli.readers.bases.value_columns import ValueColumn, value_columns
from mortcli.readers.tabular.header import header_of
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.labels import look_like_ages
from mortcli.readers.tabular.layout import Layout, Reading
from mortcli.readers.tabular.notes import is_note
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.records import Records, read_records, refuse_split
from mortcli.readers.tabular.sheet_choice import candidate_tables, read_sheets, sex_of_page
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import named_sex, plain, read_unit
from mortcli.wording import quoted

_BY_BIRTH = re.compile(
    r"years? of birth|birth year|birth cohort|\bborn\b(?! alive)|\byob\b|geburtsjahr|naissance|geboortejaar"
)
_MAYBE_BY_BIRTH = re.compile(r"cohort( \w+)? tables?|generation tables?|table (de )?g\u00e9n\u00e9ration")


_NO_UNIT = re.compile(r"(?i)radix\D*[\d,. ]+|per [\d,. ]+(live )?(births|born)|(?<!\d)\d\d? ?per ?cent\b")


class Wanted(NamedTuple):
    """Without a `base_year` it is a scale, which keeps every year."""

    base_year: int | None = None
    with_other_years: bool = False


def read_age_tables(file: InputFile, options: ReadOptions, wanted: Wanted) -> Reading[dict[str, AgeTable]]:
    """By sex, which is empty if the file does not say."""
    if strays := [role for role in options.columns if role not in ("age", "year", "sex", "population", *VALUE_ROLES)]:
        raise InputError(f"columns.{strays[0]} is for data. A basis needs q, survivors or improvements: remove it.")
    if options.sign and wanted.base_year:
        raise InputError("sign is for an improvement scale, not a table of q. Remove it.")
    tables = candidate_tables(file, AgeTables(is_scale=not wanted.base_year), options)
    read = partial(_read_sheet, file=file, wanted=wanted)
    sheets = read_sheets(file, tables, read, lambda sheet: [(sex,) for sex in sheet.value])
    by_sex = {sex: table for sheet in sheets for sex, table in sheet.value.items()}
    warnings = [warning for sheet in sheets for warning in sheet.warnings]
    for table in by_sex.values():
        warnings += check_base_table(table, wanted.base_year) if wanted.base_year else check_scale(table)
    return Reading(by_sex, [layout for sheet in sheets for layout in sheet.layouts], list(dict.fromkeys(warnings)))


def _read_sheet(table: Table, file: InputFile, wanted: Wanted) -> Reading[dict[str, AgeTable]]:
    table, is_scale = _with_ages(table), not wanted.base_year
    header, options = table.header, table.options
    records = first_table(table, read_records(table, lambda row, _: _is_note(table, row)))
    values = value_columns(table, records, is_scale)
    ages = {one.at: age_column(table, records, one.at) for one in values if one.age is None}
    keys = {
        key: table.one_of(key, places, records.column) for key in ("year", "sex") if (places := header.columns_of(key))
    }
    used = {*keys.values(), *(one.at for one in values), *(one.at for one in ages.values())}
    refuse_split(table, records, [one.at for one in values if not one.is_survivors], used)
    _check_by_birth(table, records, is_scale, is_dated=bool(values[0].year or "year" in keys))

    title = " ".join(own_title(table))
    stated = _stated_unit(table, records)
    values = [one._replace(per=None if one.is_survivors else options.per or one.per or stated) for one in values]
    has_unit = any(one.per or any("%" in cell for cell in records.column(one.at)) for one in values)
    own_sex = table.page.sex or sex_of_page(table.page, file) or named_sex(title) or named_sex(file.location.pure.stem)
    tables = {}
    for sex, cells in read_cells(table, records, values, ages, keys).items():
        own = [one for one in values if one.sex in (sex, "")]
        if own[0].is_survivors:
            cells = from_survivors(cells, table.name)
        described = AgeTable.described(table, PurePath(file.name).name, title, _source(table, own), has_unit)
        if gridded := _gridded(cells, described, wanted, keeps_zeros=is_scale or own[0].is_survivors):
            tables[sex or own_sex] = replace(gridded, values=-gridded.values) if options.sign == "change" else gridded
    if not tables:
        raise InputError(f"{table.name} has no values in column {header.numbered(values[0].at)}. Check it.")
    taken = keys | ({"age": ages[values[0].at].at} if ages else {})
    shifts = {one.years_on for one in ages.values()} - {0}
    layout = _layout(table, records, values, taken, used, is_scale)
    remarks = [*layout.remarks, *(f"{step:+} years of age, as its heading says" for step in shifts)]
    return Reading(tables, [replace(layout, sexes=list(filter(None, tables)), remarks=remarks)], table.warnings)


def _with_ages(table: Table) -> Table:
    """The first column is the ages, if it is one of two under no header, or looks so under a header that is given."""
    header = table.header
    is_bare = header.row is None and len(header.full) == 2
    is_first = table.options.header_row and look_like_ages([row[0] for row in table.sample])
    if (is_bare or is_first) and "age" not in (*header.keys, header.across_key):
        options = replace(table.options, columns={"age": "column 1", **table.options.columns})
        table = replace(table, header=header_of(header.row, header.first, header.full, table.kind, options))
    table.check_names()
    refuse_ages_across(table)
    if "age" not in (*table.header.keys, table.header.across_key):
        ask_for_ages(table)
    return table


def _is_note(table: Table, row: Sequence[str]) -> bool:
    header = table.header
    axes = header.columns_of("year" if header.across_key == "age" else "age")
    values = [at for at in range(len(header.full)) if header.headings[at].key in ("", "value")]
    repeats_header = bool(header.across) and all(row[at] == header.cells[at] for at in header.across)
    return repeats_header or is_note(row, axes, values, table.kind.is_label)


def _stated_unit(table: Table, records: Records) -> float | None:
    """That of a row of units, or of the side of a wide table, or else of the title."""
    header = table.header
    above = [text for line, text in records.notes.items() if line < records.lines[0]]
    corner = [
        header.cells[at] for at, one in enumerate(header.headings) if header.across and one.key in ("age", "year")
    ]
    texts = [*above[::-1], header.caption, *corner, " ".join(table.title_lines)]
    units = [read_unit(_NO_UNIT.sub("", text))[0] for text in texts]
    return next((unit for unit in units if unit and unit > 1), None)


def _check_by_birth(table: Table, records: Records, is_scale: bool, is_dated: bool) -> None:
    """A table that follows a cohort has its improvements in it already, and its years are not calendar years."""
    page = table.page
    title = plain(" ".join([*table.title_lines, page.name, page.description, *map(str, table.header.full)]))
    notes = plain(" ".join(records.notes.values()))
    if is_dated and re.search(r"calendar years?\b(?! of birth)", title):
        return
    by_birth = _BY_BIRTH.search(title) or re.search(r"(columns?|years) (are|is)( \w+){0,4} birth", notes)
    if is_dated and (by_birth or (not is_scale and table.header.across and "cohort" in title)):
        raise InputError(f"{table.name} has a column or a row for each year of birth. A basis needs calendar years.")
    if not is_scale and (found := by_birth or _BY_BIRTH.search(notes) or _MAYBE_BY_BIRTH.search(title)):
        table.warnings.append(
            f"{table.name} says {quoted(found[0])}. If it follows a year of birth, it is not the table of a calendar "
            "year that a basis needs, and it has improvements in it already."
        )


def _gridded(cells: Cells, described: AgeTable, wanted: Wanted, keeps_zeros: bool) -> AgeTable | None:
    # Tables are padded with zeros at the ages that they lack.
    known = {key: value for key, value in cells.items() if value == value and (value or keeps_zeros)}
    if not known:
        return None
    if not wanted.base_year:
        return whole_grid(known, described)
    return base_table(known, cells if wanted.with_other_years else None, described, wanted.base_year)


def _source(table: Table, values: Sequence[ValueColumn]) -> str:
    """For the summary: the sheet and the column that a sex's values came from."""
    header, page = table.header, table.page
    if page.remark:
        return f"table {page.name}" if page.name and not page.is_ultimate else page.remark * page.is_ultimate
    column = f"{header.across_key}s across" if len(values) > 1 else f"column {header.numbered(values[0].at)}"
    return f"sheet {quoted(page.name)}, {column}" if page.name else column


def _layout(
    table: Table, records: Records, values: Sequence[ValueColumn], keys: dict[str, int], used: set[int], is_scale: bool
) -> Layout:
    holds = "improvements" if is_scale else "survivors" if values[0].is_survivors else "q"
    roles = {one.at: f"{one.sex} {holds}".strip() for one in values}
    is_wide = bool(table.header.across) and len(values) > len(set(roles.values()))
    return table.layout(
        keys | ({} if is_wide else {role: at for at, role in roles.items()}),
        used,
        holds=[holds],
        per={roles[one.at]: one.per for one in values if one.per},
        left_out=records.left_out,
        remarks=["signs turned, since falls are negative"] if table.options.sign == "change" else [],
    )
