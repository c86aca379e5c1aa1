"""The columns of a file of deaths, exposures or rates."""

import re
from collections.abc import Collection, Sequence

from mortcli import limits
from mortcli.readers.mortality.count_dates import is_year_label
from mortcli.readers.tabular.headings import FullHeading
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.kind import READING_KEYS, Axis, FileKind
from mortcli.readers.tabular.labels import is_readable, read_age, read_year
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.page import Page
from mortcli.readers.tabular.vocabulary import KEYS, LETTERS, Heading, one_sex, plain, read_heading, read_unit
from mortcli.readers.xtbml.pages import pages_by_year

_NAMED = {
    **{key: Heading(key) for key in ("year", "age", "sex", "population")},
    **{sex: Heading("value", sex=sex) for sex in ("female", "male", "total")},
    "deaths": Heading("value", "deaths"),
    "exposure": Heading("value", "exposures"),
    "mx": Heading("value", "m"),
    "qx": Heading("value", "q"),
    "value": Heading("value"),
}
_PREFIXED_YEAR = re.compile(r"([^\W\d]*?)[ ._]?(\d{4})")


def years_across(cells: Sequence[str]) -> dict[int, str]:
    """They may share a prefix, as in d2005, which must be a letter or a known heading."""
    bare = {at: cell for at, cell in enumerate(cells) if is_year_label(cell)}
    found = {at: match for at, cell in enumerate(cells) if (match := _PREFIXED_YEAR.fullmatch(cell.strip()))}
    prefixes = {match[1] for match in found.values()}
    if (
        bare
        or len(prefixes) != 1
        or not (len(prefix := prefixes.pop()) == 1 or read_heading(prefix).key in ("year", "value"))
    ):
        return bare
    return {at: match[2] for at, match in found.items() if is_readable(read_year, match[2])}


def ages_across(cells: Sequence[str]) -> dict[int, str]:
    return {at: cell for at, cell in enumerate(cells) if is_readable(read_age, cell)}


def prefix_of_years(heading: str) -> Heading:
    """What qx2005 says of the values. Of single letters only q is believed."""
    found = _PREFIXED_YEAR.fullmatch(heading.strip())
    return read_heading(found[1]) if found and (len(found[1]) > 1 or found[1] == "q") else Heading()


class MortalityData(FileKind):
    noun = "a table"
    labels = ("year", "age")
    across = (Axis("year", years_across, "age", True), Axis("age", ages_across, "year", False))
    takes = (*READING_KEYS, "sex_codes", "sum_over", "per", "holds")

    def most_rows(self) -> int:
        return limits.TABLE_CELLS

    def pages(self, file: InputFile, options: ReadOptions) -> list[Page]:
        return pages_by_year(file)

    def is_header(self, keys: Collection[str], cells: Sequence[str], is_spaced: bool) -> bool:
        axes = {"year", "age"}.intersection(keys)
        # In a row of data, a word such as Period or Male is no heading.
        return (len(axes) == 2 or bool(axes and "value" in keys and not is_spaced)) and not self.is_record(cells)

    def read_headings(self, headings: Sequence[FullHeading]) -> list[Heading]:
        cells = [one.own for one in headings]
        names = [plain(cell) for cell in cells]
        lettered = any({"f", "w"} & set(name.split()) and read_heading(name, lettered=True).sex for name in names)
        found = [read_heading(cell, lettered) if any(map(str.isalpha, cell)) else Heading() for cell in cells]
        if not lettered and {"h", "k", "v", "z"} & set(names):  # M is then a sex, and either one: mujeres, mannen
            found = [Heading() if name == "m" else one for name, one in zip(names, found, strict=True)]
        if "crude rate" in names:  # CDC WONDER, whose populations are mid-year and are that rate's denominator
            found = [one._replace(quantity="exposures") if one.quantity == "counts" else one for one in found]
        symbols = [re.sub(r"[\W_]", "", cell) for cell in cells]
        if "qx" in symbols and {"Cx", "Dx", "Nx"} & set(symbols):  # Mx is then a commutation column too
            found = [Heading() if symbol in ("Dx", "Mx") else one for symbol, one in zip(symbols, found, strict=True)]
        for key, ranked in KEYS.items():
            rivals = [at for at, heading in enumerate(found) if heading.key == key]
            best = min((ranked.index(names[at]) for at in rivals), default=0)
            found = [Heading() if at in rivals and names[at] != ranked[best] else one for at, one in enumerate(found)]
        return _with_blocks(found, headings)

    def as_named(self, role: str, heading: FullHeading, found: Heading) -> Heading:
        """What the user does not say of a column of values, its heading still may."""
        named, cell = _NAMED[role], heading.own
        if named.key != "value":
            return named
        symbols = [quantity for quantity in ("m", "q") if {f"{quantity}x", f"n{quantity}x"} & set(plain(cell).split())]
        stated = found.quantity if len(cell) > 1 and found.quantity != "counts" else ""
        quantity = named.quantity or stated or (symbols[0] if len(symbols) == 1 else "")
        sex = named.sex or found.sex or (one_sex(cell) or sex_above(heading)).replace("total", "")
        return Heading("value", quantity, sex, read_unit(cell)[0])

    def displaces(self, named: Heading, found: Heading) -> bool:
        """Values that the user names displace those that were found, except the exposures or deaths that they need."""
        if named.key != "value" or found.key != "value":
            return named.key == found.key
        if named.sex and found.sex not in ("", named.sex):
            return False
        if named.sex and not named.quantity:
            return True
        return (named.quantity == "exposures") == (found.quantity in ("exposures", "counts"))


def sex_above(heading: FullHeading) -> str:
    return next(filter(None, (one_sex(part) or LETTERS.get(part.lower()) for part in heading.above[::-1])), "")


def _with_blocks(found: list[Heading], headings: Sequence[FullHeading]) -> list[Heading]:
    """With the sex or the quantity that is written above each block. One that is above all of them is a title."""
    values = {at: headings[at] for at, one in enumerate(found) if one.key == "value" and headings[at].above}
    sexes = {at: sex_above(heading) for at, heading in values.items()}
    blocks = {at: read_heading(heading.above[-1]) for at, heading in values.items()}
    by_sex, by_quantity = len(set(sexes.values())) > 1, len({one.quantity for one in blocks.values()}) > 1
    by_quantity &= len({one.own for one in values.values()}) < len(values)
    found = list(found)
    for at in values:
        if by_sex and not found[at].sex:
            found[at] = found[at]._replace(sex=sexes[at])
        if by_quantity and not found[at].quantity:
            found[at] = found[at]._replace(quantity=blocks[at].quantity, per=found[at].per or blocks[at].per)
    return found


MORTALITY_DATA = MortalityData()
