"""One file to grids by age and year: choose its sheets, and read each."""

import hashlib
from dataclasses import dataclass, replace

from mortcli.errors import InputError
from mortcli.readers.mortality.grids import Grid
from mortcli.readers.mortality.table_page import Page, read_page
from mortcli.readers.tabular.files import Location
from mortcli.readers.tabular.layout import Layout
from mortcli.readers.tabular.options import ReadOptions, spec_lines
from mortcli.readers.tabular.pages import read_pages, with_tables
from mortcli.readers.tabular.vocabulary import Heading, Title, one_sex, plain, read_heading
from mortcli.wording import quoted


@dataclass(frozen=True)
class Table:
    location: Location
    options: ReadOptions
    sha256: str
    title: Title
    grids: list[Grid]
    layouts: list[Layout]  # one for each sheet
    headings: list[str]
    directed: set[str]
    warnings: list[str]


def read_table(location: Location, decimal: str | None = None, options: ReadOptions | None = None) -> Table:
    content, name, options = location.read(), str(location), options or ReadOptions()
    options = replace(options, decimal=options.decimal or decimal or ("point" if location.held else None))
    digest, texts = hashlib.sha256(content).hexdigest(), read_pages(content, name)
    del content
    sheets = _chosen_sheets(texts, name, options.sheet)
    try:
        pages = [_read_sheet(texts, sheet, name, options, len(sheets) > 1) for sheet in sheets]
    except InputError as error:
        if len(sheets) == 1:
            raise
        raise _several_sheets(name, sheets) from error
    grids = [grid for page in pages for grid in page.grids]
    if len(pages) > 1 and not _are_apart(pages):
        raise _several_sheets(name, sheets)
    layouts, warnings = [page.layout for page in pages], [warning for page in pages for warning in page.warnings]
    directed = {heading for page in pages for heading in page.directed}
    return Table(location, options, digest, pages[0].title, grids, layouts, pages[0].headings, directed, warnings)


def _chosen_sheets(texts: dict[str, str], name: str, wanted: str | None) -> list[str]:
    if wanted is None or "" in texts:
        return with_tables(texts)
    found = [sheet for sheet in texts if sheet == wanted] or [sheet for sheet in texts if plain(sheet) == plain(wanted)]
    if len(found) != 1:
        raise InputError(f"{name} has no sheet {quoted(wanted)}. Choose from {', '.join(map(quoted, texts))}.")
    return found


def _read_sheet(texts: dict[str, str], sheet: str, name: str, options: ReadOptions, several: bool) -> Page:
    """A sheet's name speaks where its content does not, if all of it is understood or it tells sheets apart."""
    name = f"{name}, sheet {quoted(sheet)}" if len(texts) > 1 else name
    page, lettered = read_page(texts[sheet], name, options), bool({"f", "w"}.intersection(map(plain, texts)))
    said = read_heading(sheet, lettered) if len(sheet) > 1 or lettered else Heading()
    sex = said.sex or (one_sex(sheet) if len(with_tables(texts)) > 1 else "")
    sex = sex if len(texts) > 1 or sex != "total" else ""
    quantity = said.quantity if said.quantity in ("m", "q") or (several and said.quantity != "counts") else ""
    if sex and (other := {grid.sex for grid in page.grids} - {"", sex}):
        page.warnings.append(
            f"{name} is named for {sex}, but says {min(other)} inside, and that was believed. Check it."
        )
    grids = [replace(grid.hinted(quantity), sex=grid.sex or sex) for grid in page.grids]
    sexes, holds = (
        list(filter(None, dict.fromkeys(getattr(one, key) for one in grids))) for key in ("sex", "quantity")
    )
    return replace(page, grids=grids, layout=replace(page.layout, sheet=sheet or None, sexes=sexes, holds=holds))


def _are_apart(pages: list[Page]) -> bool:
    """Whether each sheet is for a sex or a quantity of its own."""
    names = [(grid.population, grid.sex, grid.quantity) for page in pages for grid in page.grids]
    alike = all(len({bool(name[at]) for name in names}) == 1 for at in range(3))
    return alike and len(set(names)) == len(names)


def _several_sheets(name: str, sheets: list[str]) -> InputError:
    return InputError(
        f"{name} has tables on {len(sheets)} sheets ({', '.join(map(quoted, sheets))}). Name one, under data:"
        f"{spec_lines(f'sheet: {quoted(sheets[0])}')}"
    )
