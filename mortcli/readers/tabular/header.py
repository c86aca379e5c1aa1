"""Which row of a table is its header, and what each column is."""

import re
from dataclasses import dataclass, replace

from mortcli.errors import InputError
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.labels import is_readable, read_age, read_year
from mortcli.readers.tabular.options import ReadOptions, found_headings, spec_lines
from mortcli.readers.tabular.separators import SPACES
from mortcli.readers.tabular.sheet import Sheet
from mortcli.readers.tabular.vocabulary import KEYS, Heading, one_sex, plain, read_heading, read_unit

HMD_ORDER = ["Year", "Age", "Female", "Male", "Total"]
_DIRECTED = {
    **{key: Heading(key) for key in ("year", "age", "sex", "population")},
    **{sex: Heading("value", sex=sex) for sex in ("female", "male", "total")},
    "deaths": Heading("value", "deaths"),
    "exposure": Heading("value", "exposures"),
    "mx": Heading("value", "m"),
    "qx": Heading("value", "q"),
    "value": Heading("value"),
}
_PREFIXED_YEAR = re.compile(r"([^\W\d]*?)[ ._]?(\d{4})")


@dataclass(frozen=True)
class Header:
    row: int | None  # its index among the lines; None if the table has none
    first: int  # the first line of data
    cells: list[str]
    headings: list[Heading]
    directed: dict[str, int]  # the columns that the user named, by that name
    across: dict[int, str]  # in a wide table, the label of each column of values
    across_key: str = ""  # year or age
    caption: str = ""

    def column_of(self, key: str) -> int | None:
        return next((at for at, heading in enumerate(self.headings) if heading.key == key), None)

    def remedy(self, *roles: str) -> str:
        lines = spec_lines(f"columns: {{{', '.join(f'{role}: HEADING' for role in roles)}}}")
        return f"{found_headings(self.cells)} Say which is which, by heading or by number, under data:{lines}"


def find_header(sheet: Sheet, options: ReadOptions) -> Header:
    """A title can mention ages and years too, so the header is the last likely line above the numbers."""
    if options.header_row:
        if options.header_row > len(sheet.head):
            raise InputError(f"{sheet.name}: header_row must be among its first {len(sheet.head)} lines.")
        return _header_at(sheet, options.header_row - 1, options)
    found, width = None, 0
    for at, row in enumerate(sheet.head):
        cells = _trimmed(row)
        if not cells or (found and at < found.first):
            continue
        header, numeric = _header_at(sheet, at, options), sum(map(numbers.is_numeric, cells[:50]))
        keys = {heading.key for heading in header.headings[:50]}
        named = {"year", "age"} <= keys or (keys & {"year", "age"} and "value" in keys and sheet.separator != SPACES)
        # In a row of data, a word such as Period or Male is no heading.
        if (header.across and (found is None or len(cells) > width or _is_titled(header))) or (
            named and numeric < 2 and not header.across
        ):
            found, width = header, len(cells)
        elif numeric > 1 and (found or numeric > min(len(cells), 50) / 2 or _unknown_header(sheet, at, options)):
            return found or _without_known_header(sheet, at, options)
    if found:
        return found
    raise _no_header(sheet, sheet.name)


def _is_titled(header: Header) -> bool:
    return any(plain(cell) in (*KEYS["age"], *KEYS["year"]) for cell in header.cells)


def _no_header(sheet: Sheet, place: str) -> InputError:
    if any(sum(bool(re.search(r"\d{4} ?[-/\u2013] ?\d{2}", cell)) for cell in row) > 1 for row in sheet.head):
        return InputError(f"{place}: years are grouped, and the models need single years. Use a table that has them.")
    return InputError(
        f"{place}: no header was found. A table needs columns headed Year and Age, or ages down the side and years "
        "across the top. If it has them under other names, say so under data:"
        + spec_lines("header_row: NUMBER", "columns: {year: HEADING, age: HEADING}  # or the one that is down the side")
    )


def _unknown_header(sheet: Sheet, first: int, options: ReadOptions) -> Header | None:
    above = next((at for at in range(first - 1, -1, -1) if _trimmed(sheet.head[at])), None)
    if above is None or sum(map(numbers.is_numeric, sheet.head[above])):
        return None
    header = _header_at(sheet, above, options)
    fits = len(_trimmed(header.cells)) >= len(_trimmed(sheet.head[first])) > 2 and len(header.cells) == len(
        sheet.head[first]
    )
    return header if fits and any(is_readable(read_year, cell) for cell in sheet.head[first]) else None


def _without_known_header(sheet: Sheet, first: int, options: ReadOptions) -> Header:
    cells = _trimmed(sheet.head[first])
    values = [numbers.is_numeric(cell) or numbers.tidy(cell) in numbers.MISSING for cell in cells[2:]]
    unknown = _unknown_header(sheet, first, options)
    if options.columns and not unknown:
        names = [f"column {at + 1}" for at in range(len(cells))]
        return Header(None, first, names, *_headings(names, options), {})
    if len(cells) == len(HMD_ORDER) and all(values) and not options.columns and is_readable(read_year, cells[0]):
        return Header(None, first, HMD_ORDER, [read_heading(cell) for cell in HMD_ORDER], {}, {})
    if unknown:
        return unknown
    raise _no_header(sheet, f"{sheet.name}, line {first + 1}")


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell.strip()), default=0)]


def _header_at(sheet: Sheet, at: int, options: ReadOptions) -> Header:
    cells, below = sheet.head[at], sheet.head[at + 1] if at + 1 < len(sheet.head) else []
    if len(below) == len(cells) + 1 and below[-1].strip():  # R's write.table gives its row names no heading
        in_quotes = all(line.startswith('"') for line in sheet.head_lines[at : at + 2])
        cells = ["", *cells] if in_quotes or len(_years_across(cells)) == len(cells) else cells
    header = _widened(Header(at, at + 1, cells, *_headings(cells, options), {}))
    # Eurostat's workbooks name the side columns in a row of their own, under the years.
    sides = {column: cell for column, cell in enumerate(below[: len(cells)]) if cell.strip()}
    if (
        header.across
        and not sides.keys() & header.across.keys()
        and Heading("age") in map(read_heading, sides.values())
    ):
        cells = [sides.get(column, cell if column in header.across else "") for column, cell in enumerate(cells)]
        return _widened(Header(at, at + 2, cells, *_headings(cells, options), {}))
    # A row of one unit, or of one sex, is part of the title.
    said = {cell.strip() for cell in sides.values()}
    is_caption = len(said) == 1 and re.search(r"(?i)[a-z]{3}|%", text := said.pop()) and not numbers.is_numeric(text)
    if is_caption and not is_readable(read_age, text) and read_heading(text).key not in ("year", "age"):
        return replace(header, first=at + 2, caption=text)
    return header


def _headings(cells: list[str], options: ReadOptions) -> tuple[list[Heading], dict[str, int]]:
    names = [plain(cell) for cell in cells]
    lettered = any({"f", "w"}.intersection(name.split()) and read_heading(name, lettered=True).sex for name in names)
    headings = [read_heading(cell, lettered) if any(map(str.isalpha, cell)) else Heading() for cell in cells]
    if not lettered and {"h", "k", "v", "z"}.intersection(names):  # M is then a sex, and either one: mujeres, mannen
        headings = [Heading() if name == "m" else one for name, one in zip(names, headings, strict=True)]
    if "crude rate" in names:  # CDC WONDER, whose populations are mid-year and are that rate's denominator
        headings = [one._replace(quantity="exposures") if one.quantity == "counts" else one for one in headings]
    for key, ranked in KEYS.items():
        rivals = [at for at, heading in enumerate(headings) if heading.key == key]
        best = min((ranked.index(names[at]) for at in rivals), default=0)
        headings = [Heading() if at in rivals and names[at] != ranked[best] else one for at, one in enumerate(headings)]

    directed = {}
    for name in options.named_columns:
        exact = [at for at, cell in enumerate(cells) if cell.strip() == name]
        places = exact or [at for at, own in enumerate(names) if own and own == plain(name)]
        if places or (name.isdecimal() and len(name) < 4 and 0 < int(name) <= len(cells)):
            directed[name] = places[0] if places else int(name) - 1
    chosen = {directed[name]: _DIRECTED[role] for role, name in options.columns.items() if name in directed}
    summed = {directed[name] for name in options.sum_over if name in directed}
    headings = [
        _as_directed(chosen[at], cells[at], heading)
        if at in chosen
        else Heading()
        if at in summed or any(_displaces(other, heading) for other in chosen.values())
        else heading
        for at, heading in enumerate(headings)
    ]
    return headings, directed


def _as_directed(chosen: Heading, cell: str, found: Heading) -> Heading:
    """What the user does not say of a column of values, its heading still may."""
    if chosen.key != "value":
        return chosen
    symbols = [quantity for quantity in ("m", "q") if {f"{quantity}x", f"n{quantity}x"} & set(plain(cell).split())]
    stated = found.quantity if len(cell.strip()) > 1 and found.quantity != "counts" else ""
    quantity = chosen.quantity or stated or (symbols[0] if len(symbols) == 1 else "")
    return Heading("value", quantity, chosen.sex or found.sex or one_sex(cell).replace("total", ""), read_unit(cell)[0])


def _displaces(chosen: Heading, found: Heading) -> bool:
    """Values that the user names displace those that were found, except the exposures or deaths that they need."""
    if chosen.key != "value" or found.key != "value":
        return chosen.key == found.key
    if chosen.sex:
        return found.sex in ("", chosen.sex)
    return (chosen.quantity == "exposures") == (found.quantity in ("exposures", "counts"))


def _years_across(cells: list[str]) -> dict[int, str]:
    """They may share a prefix, as in d2005, which must be a letter or a known heading."""
    bare = {at: cell for at, cell in enumerate(cells) if is_readable(read_year, cell)}
    found = {at: match for at, cell in enumerate(cells) if (match := _PREFIXED_YEAR.fullmatch(cell.strip()))}
    prefixes = {match[1] for match in found.values()}
    if (
        bare
        or len(prefixes) != 1
        or not (len(prefix := prefixes.pop()) == 1 or read_heading(prefix).key in ("year", "value"))
    ):
        return bare
    return {at: match[2] for at, match in found.items() if is_readable(read_year, match[2])}


def _widened(header: Header) -> Header:
    """With its columns of years or of ages, if it is the header of a wide table."""
    cells, headings = header.cells, header.headings
    ages = {at: cell for at, cell in enumerate(cells) if is_readable(read_age, cell)}
    for key, across, down in (("year", _years_across(cells), "age"), ("age", ages, "year")):
        others = [at for at in range(len(cells)) if at not in across]
        sides = [at for at in others if headings[at].key == down]
        if down == "age":
            free = [at for at in others if headings[at].key in ("", "year") and at not in header.directed.values()]
            sides += [at for at in others if headings[at].key == "value"] + free[:1]
        if len(across) > 1 and sides and not any(numbers.is_numeric(cells[at]) for at in others):
            side = headings[sides[0]]._replace(key=down)
            headings = [
                side if at == sides[0] else Heading() if one.key == key else one for at, one in enumerate(headings)
            ]
            return replace(header, headings=headings, across=across, across_key=key)
    return header


def prefix_of_years(header: Header) -> Heading:
    """What qx2005 says of the values. Of single letters only q is believed."""
    found = _PREFIXED_YEAR.fullmatch(header.cells[min(header.across)].strip())
    return read_heading(found[1]) if found and (len(found[1]) > 1 or found[1] == "q") else Heading()
