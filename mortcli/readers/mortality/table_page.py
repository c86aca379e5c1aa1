"""One page of a file to grids by age and year, with an account of how it was read."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from mortcli.errors import InputError
from mortcli.readers.mortality.column_advice import column_advice
from mortcli.readers.mortality.count_dates import by_territory, without_dates
from mortcli.readers.mortality.gridding import Gridder
from mortcli.readers.mortality.grids import CLOSING_COUNTS, Grid, check_values
from mortcli.readers.mortality.plausibility import likeliest_unit
from mortcli.readers.mortality.row_selection import mixed_columns, select_rows
from mortcli.readers.mortality.value_columns import (
    MELTED,
    MELTED_SEX,
    choose_columns,
    melted,
    with_usable_header,
    without_life_table_columns,
    without_repeats,
)
from mortcli.readers.tabular import vocabulary
from mortcli.readers.tabular.advice import Answer
from mortcli.readers.tabular.header import Header
from mortcli.readers.tabular.labels import TOTALS, UNKNOWNS, is_readable, read_age
from mortcli.readers.tabular.layout import Layout
from mortcli.readers.tabular.notes import is_note
from mortcli.readers.tabular.numbers import is_numeric
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.records import may_be_split
from mortcli.readers.tabular.sheet import Columns
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import Heading, Title, plain

_COUNTED_AT = {"start": "counts", "middle": "exposures", "end": "counts"}


@dataclass(frozen=True)
class MortalityPage:
    title: Title
    grids: list[Grid]
    layout: Layout
    columns_listed: str  # for a message
    sex_advice: str  # the lines that would give its columns sexes, if they seem to have them
    directed: set[str]  # the user's names for columns, as far as it has them
    warnings: list[str]


def read_page(table: Table) -> MortalityPage:
    table = with_usable_header(table)
    sheet, header, options, name, warnings = table.sheet, table.header, table.options, table.name, table.warnings
    above = " ".join([*sheet.head_lines[: header.first if header.row is None else header.row], header.caption])
    title = vocabulary.read_title(above, name)
    if "by year of birth" in above.lower():
        warnings.append(
            f"{name} is by year of birth. If its ages are those reached during the year, its lives are on average "
            "half a year younger than they are taken to be, and life expectancy is overstated by a few months."
        )
    keys, values = choose_columns(table, title)
    axes = [keys[key] for key in ("year", "age") if key in keys]
    units, note = {at: one.per for at, one in values.items()}, partial(is_note, axes=axes, values=values)
    _check_side(table, keys)
    columns = sheet.columns(header.first, len(header.cells), list(keys.values()), units, options.decimal, note)
    columns, left_out = select_rows(columns, table, keys)
    check_values(columns)
    values = without_life_table_columns(columns, header, without_repeats(table, columns, keys, values))
    if header.across and "population" in keys and len(columns.labels[keys["population"]].texts) == 1:
        del keys["population"]  # a lone wide table is named after its file
    _refuse_row_numbers(table, columns, keys)
    warnings += mixed_columns(columns, header) + _unheaded(columns, header, keys) + _split(table, columns, keys, values)
    layout = replace(_layout(table, columns, keys, values), left_out=left_out)
    stated = title.per or vocabulary.read_unit(" ".join(columns.notes))[0]

    grids, when = _grids(table, columns, keys, values)
    if when and options.role in ("exposures", "january_counts") and not options.holds:
        grids = [grid.hinted(_COUNTED_AT[when]) for grid in grids]
    at_year_end = when == "end" if when else vocabulary.is_at_year_end(" ".join([above, *columns.notes]))
    title = replace(title, at_year_end=at_year_end)
    kinds = {vocabulary.read_heading(value).quantity for value in layout.fixed.values() if len(value) > 1} & {"m", "q"}
    if len(kinds) == 1:  # a column such as `measure` says qx throughout
        kind = kinds.pop()
        grids = [grid.hinted(kind) for grid in grids]
    if stated and not layout.per:
        grids, layout = _in_unit(grids, layout, stated, options)
        if title.per and title.per < 1:
            warnings.append(f"{name}: its title speaks of thousands, but its numbers were taken as they stand.")
    unsexed = [] if any(grid.sex for grid in grids) else header.full
    has_sexes = {"female", "male"} <= {vocabulary.likely_sex(str(one)) for one in unsexed}
    sex_advice = column_advice(table) if has_sexes else ""
    return MortalityPage(title, grids, layout, header.listed(), sex_advice, set(header.directed), warnings)


def _grids(
    table: Table, columns: Columns, keys: dict[str, int], values: Mapping[int, Heading]
) -> tuple[list[Grid], str]:
    """Also when in the year its figures are dated, if they are."""
    header = table.header
    if header.across:
        sexes = {at: one.sex for at, one in values.items()}
        columns, keys = melted(columns, header.across, sexes), keys | {header.across_key: MELTED}
        keys |= {"sex": MELTED_SEX} if MELTED_SEX in columns.labels else {}
        values = {MELTED: values[min(values)]}
    columns, when = without_dates(columns, keys["year"])
    parted = by_territory(columns, keys["year"]) if table.options.role == "january_counts" else None
    if not parted:
        return Gridder(columns, table, keys, values).grids(), when
    opening, closing = (Gridder(one, table, keys, values).grids() for one in parted)
    return opening + [replace(grid, quantity=CLOSING_COUNTS) for grid in closing], when


def _in_unit(grids: list[Grid], layout: Layout, per: float, options: ReadOptions) -> tuple[list[Grid], Layout]:
    """A unit in a title or note may be that of other figures, so it counts only if the rates bear it out."""
    rates = [grid for grid in grids if options.is_for_rates(grid.quantity)]
    if per < 1 or not rates or any(likeliest_unit(grid, (1, per)) == 1 for grid in rates):
        return grids, layout
    scaled = [replace(one, values=one.values / per) if options.is_for_rates(one.quantity) else one for one in grids]
    return scaled, replace(layout, per={"rates": per})


def _check_side(table: Table, keys: Mapping[str, int]) -> None:
    """Of several unheaded columns beside a wide table, the first need not be the ages."""
    header = table.header
    rows = table.sheet.head[header.first :] if header.across else []
    cells = [row[keys["age"]] for row in rows if keys.get("age", len(row)) < len(row)]
    if cells and keys["age"] not in header.named and not any(re.search(r"\d", one) for one in cells):
        raise InputError(f"{table.place}: column {keys['age'] + 1} does not hold ages. {column_advice(table)}")


def _refuse_row_numbers(table: Table, columns: Columns, keys: Mapping[str, int]) -> None:
    header = table.header
    if "age" not in keys or "age" in table.options.columns or "age" in plain(header.cells[keys["age"]]):
        return
    codes, texts = columns.labels[keys["age"]]
    if all(texts[code].strip() == str(number) for number, code in enumerate(codes, 1)):
        others = [at for at, one in columns.labels.items() if one.where(partial(is_readable, read_age)).mean() > 0.9]
        others = [at for at in others if at not in keys.values()]
        answers = [Answer({"columns": {"age": table.name_for(at)}}) for at in others]
        answers.append(Answer({"columns": {"age": table.name_for(keys["age"])}}, "only if the first row is age 1"))
        problem = f"column {keys['age'] + 1} counts 1, 2, 3, as row numbers do. Add the ages, or say which they are"
        table.ask(problem, [keys["age"], *others], answers)


def _unheaded(columns: Columns, header: Header, keys: Mapping[str, int]) -> list[str]:
    """Columns of numbers that stand among a wide table's values."""
    beside = {at + step for at in header.across for step in (-1, 1)} - {0, *keys.values(), *header.named}
    return [
        f"{columns.name}: column {at + 1} has numbers but no {header.across_key} above it, and was left out. "
        "If it has one, write it in."
        for at in sorted(beside & columns.labels.keys())
        if plain(header.cells[at]) not in (*TOTALS, *UNKNOWNS) and columns.labels[at].where(is_numeric).mean() > 0.5
    ]


def _split(table: Table, columns: Columns, keys: Mapping[str, int], values: Mapping[int, Heading]) -> list[str]:
    """Rates that are all whole numbers, beside an unread column of digits."""
    return [
        f"{table.name}: columns {at + 1} and {at + 2} look like one number, cut at its decimal comma. If so, save the "
        "file with semicolons between its cells."
        for at, one in values.items()
        if table.options.is_for_rates(one.quantity) and at + 1 in columns.labels and at + 1 not in keys.values()
        if may_be_split(table, [row[at] for row in table.sample], columns.labels[at + 1].texts)
    ]


def _layout(table: Table, columns: Columns, keys: Mapping[str, int], values: Mapping[int, Heading]) -> Layout:
    header = table.header
    named = {at: " ".join(filter(None, (one.sex, one.quantity))) or "values" for at, one in values.items()}
    taken = {**keys, **({} if header.across else {role: at for at, role in named.items()})}
    summed = [at for at in map(header.place_of, table.options.sum_over) if at in columns.labels]
    ignored = [at for at in columns.labels if header.cells[at] and at not in (*keys.values(), *summed)]
    return table.layout(
        taken,
        summed,
        fixed={
            table.shown(at): columns.labels[at].texts[0].strip() for at in ignored if len(columns.labels[at].texts) == 1
        },
        summed={table.shown(at): sorted(map(str.strip, columns.labels[at].texts)) for at in summed},
        per={named[at]: one.per for at, one in values.items() if one.per},
    )
