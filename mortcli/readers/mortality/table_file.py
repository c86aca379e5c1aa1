"""One file to grids by age and year."""

from dataclasses import dataclass, replace
from functools import partial

from mortcli.errors import InputError
from mortcli.readers.mortality.columns import MORTALITY_DATA
from mortcli.readers.mortality.grids import Grid
from mortcli.readers.mortality.table_page import MortalityPage, read_page
from mortcli.readers.tabular.files import Location
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.labels import is_readable, read_year
from mortcli.readers.tabular.layout import Layout
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.sheet_choice import candidate_tables, read_sheets
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import Heading, Title, one_sex, plain, read_heading


@dataclass(frozen=True)
class MortalityFile:
    location: Location
    options: ReadOptions
    sha256: str
    title: Title
    grids: list[Grid]
    layouts: list[Layout]  # one for each sheet
    columns_listed: str  # for a message
    sex_advice: str
    directed: set[str]
    warnings: list[str]


def read_table(source: Location | InputFile, options: ReadOptions | None = None) -> MortalityFile:
    file, options = InputFile.read(source) if isinstance(source, Location) else source, options or ReadOptions()
    options = replace(options, decimal=options.decimal or ("point" if file.location.held else None))
    tables = candidate_tables(file, MORTALITY_DATA, options)
    _refuse_a_sheet_for_each_year(file, tables)
    read = partial(
        _read_sheet, sheets=[page.name for page in file.pages if not page.is_hidden], several=len(tables) > 1
    )
    pages = read_sheets(
        file, tables, read, lambda page: [(one.population, one.sex, one.quantity) for one in page.grids]
    )
    return MortalityFile(
        file.location,
        options,
        file.sha256,
        pages[0].title,
        [grid for page in pages for grid in page.grids],
        [page.layout for page in pages],
        pages[0].columns_listed,
        pages[0].sex_advice,
        {heading for page in pages for heading in page.directed},
        [warning for page in pages for warning in page.warnings],
    )


def _refuse_a_sheet_for_each_year(file: InputFile, tables: list[Table]) -> None:
    undated = [one for one in tables if "year" not in (*one.header.keys, one.header.across_key)]
    if sum(is_readable(read_year, table.page.name) for table in undated) > 1:
        raise InputError(
            f"{file.name} has a sheet for each year, and a table must have all its years on one. Stack the sheets, "
            "with a column headed year."
        )


def _read_sheet(table: Table, sheets: list[str], several: bool) -> MortalityPage:
    """A sheet's name speaks where its content does not, if all of it is understood or it tells sheets apart."""
    sheet, lettered = table.page.name, bool({"f", "w"}.intersection(map(plain, sheets)))
    page = read_page(table)
    said = read_heading(sheet, lettered) if len(sheet) > 1 or lettered else Heading()
    sex = said.sex or (one_sex(sheet) if len(set(map(one_sex, sheets)) - {""}) > 1 or several else "")
    sex = sex if len(sheets) > 1 or sex != "total" else ""
    quantity = said.quantity if said.quantity in ("m", "q") or (several and said.quantity != "counts") else ""
    if sex and (other := {grid.sex for grid in page.grids} - {"", sex}):
        page.warnings.append(
            f"{table.name} is named for {sex}, but says {min(other)} inside, and that was believed. Check it."
        )
    grids = [replace(grid.hinted(quantity), sex=grid.sex or sex) for grid in page.grids]
    sexes, holds = (
        list(filter(None, dict.fromkeys(getattr(one, key) for one in grids))) for key in ("sex", "quantity")
    )
    return replace(page, grids=grids, layout=replace(page.layout, sexes=sexes, holds=holds))
