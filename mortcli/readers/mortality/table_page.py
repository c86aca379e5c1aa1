"""One page of a file to grids by age and year, with an account of how it was read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from mortcli.readers.mortality.gridding import Gridder
from mortcli.readers.mortality.grids import Grid, check_values
from mortcli.readers.mortality.plausibility import likeliest_unit
from mortcli.readers.mortality.row_selection import is_note, mixed_columns, select_rows
from mortcli.readers.mortality.value_columns import MELTED, choose_columns, melted, without_life_table_columns
from mortcli.readers.tabular import vocabulary
from mortcli.readers.tabular.header import HMD_ORDER, Header, find_header
from mortcli.readers.tabular.labels import TOTALS, UNKNOWNS
from mortcli.readers.tabular.layout import Layout
from mortcli.readers.tabular.numbers import is_numeric
from mortcli.readers.tabular.options import ReadOptions, spec_lines
from mortcli.readers.tabular.sheet import Columns, Sheet
from mortcli.readers.tabular.vocabulary import Heading, Title, plain
from mortcli.wording import quoted


@dataclass(frozen=True)
class Page:
    title: Title
    grids: list[Grid]
    layout: Layout
    headings: list[str]
    directed: set[str]  # the user's names for columns, as far as it has them
    warnings: list[str]


def read_page(text: str, name: str, options: ReadOptions) -> Page:
    sheet, warnings = Sheet(text, name), list[str]()
    header = find_header(sheet, options)
    above = " ".join([*sheet.head_lines[: header.first if header.row is None else header.row], header.caption])
    title = vocabulary.read_title(above, name)
    if "by year of birth" in above.lower():
        warnings.append(
            f"{name} is by year of birth. If its ages are those reached during the year, its lives are on average "
            "half a year younger than they are taken to be, and life expectancy is overstated by a few months."
        )
    keys, values = choose_columns(sheet, header, title, options)
    axes = [keys[key] for key in ("year", "age") if key in keys]
    units, note = {at: one.per for at, one in values.items()}, partial(is_note, axes=axes, values=values)
    columns = sheet.columns(header.first, len(header.cells), list(keys.values()), units, options.decimal, note)
    columns, left_out = select_rows(columns, header, keys, options, warnings)
    check_values(columns)
    values = without_life_table_columns(columns, header, values)
    if header.across and "population" in keys and len(columns.labels[keys["population"]].texts) == 1:
        del keys["population"]  # a lone wide table is named after its file
    warnings += (
        _doubts(columns, header, keys, options) + mixed_columns(columns, header) + _unheaded(columns, header, keys)
    )
    layout = replace(_layout(columns, header, keys, values, options), left_out=left_out)
    stated = title.per or vocabulary.read_unit(" ".join(columns.notes))[0]

    if header.across:
        columns, keys = melted(columns, header.across), keys | {header.across_key: MELTED}
        values = {MELTED: values[min(values)]}
    gridder = Gridder(columns, header, keys, values, options)
    grids = gridder.grids()
    warnings += gridder.warnings
    kinds = {vocabulary.read_heading(value).quantity for value in layout.fixed.values() if len(value) > 1} & {"m", "q"}
    if len(kinds) == 1:  # a column such as `measure` says qx throughout
        kind = kinds.pop()
        grids = [grid.hinted(kind) for grid in grids]
    if stated and not layout.per:
        grids, layout = _in_unit(grids, layout, stated, options)
        if title.per and title.per < 1:
            warnings.append(f"{name}: its title speaks of thousands, but its numbers were taken as they stand.")
    return Page(title, grids, layout, header.cells, set(header.directed), warnings)


def _in_unit(grids: list[Grid], layout: Layout, per: float, options: ReadOptions) -> tuple[list[Grid], Layout]:
    """A unit in a title or note may be that of other figures, so it counts only if the rates bear it out."""
    rates = [grid for grid in grids if options.is_for_rates(grid.quantity)]
    if per < 1 or not rates or any(likeliest_unit(grid, (1, per)) == 1 for grid in rates):
        return grids, layout
    scaled = [replace(one, values=one.values / per) if options.is_for_rates(one.quantity) else one for one in grids]
    return scaled, replace(layout, per={"rates": per})


def _doubts(columns: Columns, header: Header, keys: Mapping[str, int], options: ReadOptions) -> list[str]:
    if header.cells is HMD_ORDER:
        return [
            f"{columns.name} has no header that is understood. Its columns were assumed to be {', '.join(HMD_ORDER)}, "
            "as in HMD. To say otherwise, set data.columns."
        ]
    if "age" not in keys or "age" in options.columns or "age" in plain(heading := header.cells[keys["age"]]):
        return []
    codes, texts = columns.labels[keys["age"]]
    if all(texts[code].strip() == str(number) for number, code in enumerate(codes, 1)):
        return [
            f"{columns.name}: the column {quoted(heading)} was taken for ages, but counts 1, 2, 3 as row numbers do. "
            f"Name the ages, under data:{spec_lines('columns: {age: HEADING}')}"
        ]
    return []


def _unheaded(columns: Columns, header: Header, keys: Mapping[str, int]) -> list[str]:
    """Columns of numbers that stand among a wide table's values."""
    beside = {at + step for at in header.across for step in (-1, 1)} - {0, *keys.values(), *header.directed.values()}
    return [
        f"{columns.name}: column {at + 1} has numbers but no {header.across_key} above it, and was left out. "
        "If it has one, write it in."
        for at in sorted(beside & columns.labels.keys())
        if plain(header.cells[at]) not in (*TOTALS, *UNKNOWNS) and columns.labels[at].where(is_numeric).mean() > 0.5
    ]


def _layout(
    columns: Columns, header: Header, keys: Mapping[str, int], values: Mapping[int, Heading], options: ReadOptions
) -> Layout:
    cells = [cell.strip() for cell in header.cells]
    taken = {key: cells[at] for key, at in keys.items()}
    named = {at: " ".join(filter(None, (one.sex, one.quantity))) or "values" for at, one in values.items()}
    if header.across:
        taken[header.across_key] = f"{cells[min(header.across)]} to {cells[max(header.across)]}"
    else:
        taken |= {named[at]: cells[at] for at in values}
    summed = [header.directed[name] for name in options.sum_over if name in header.directed]
    ignored = [at for at, cell in enumerate(cells) if cell and at not in (*keys.values(), *values, *summed)]
    return Layout(
        shape=f"{header.across_key}s across" if header.across else "long",
        header_row=None if header.row is None else header.row + 1,
        columns=taken,
        ignored=[cells[at] for at in ignored],
        fixed={
            cells[at]: one.texts[0].strip()
            for at, one in columns.labels.items()
            if at in ignored and len(one.texts) == 1
        },
        summed={cells[at]: sorted(map(str.strip, columns.labels[at].texts)) for at in summed if at in columns.labels},
        per={named[at]: one.per for at, one in values.items() if one.per},
    )
