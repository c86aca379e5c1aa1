"""The columns of a base table or an improvement scale, and what their headings say."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from mortcli import limits
from mortcli.readers.mortality.columns import ages_across
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.headings import FullHeading
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.kind import READING_KEYS, Axis, FileKind
from mortcli.readers.tabular.labels import AgeGroup, is_readable, read_age, read_year
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.page import Page
from mortcli.readers.tabular.vocabulary import KEYS, LETTERS, Heading, named_sex, plain, read_heading, read_unit
from mortcli.readers.xtbml.pages import basis_pages

SEXES = ("female", "male", "total")
VALUE_ROLES = ("value", "qx", "lx", *SEXES)
_LETTERS = LETTERS | {"h": "male"}
# What a heading can say that its column holds. The first that fits is taken.
_QUANTITIES = {
    "other": r"\b(se|sd|ci|(standard|margin of) (error|deviation)|variance"
    r"|(lower|upper) (bound|limit|\d\d)|confidence|selection)\b",
    "improvement": r"improve|scales?\b|\bchange\b|\btrend\b|reduction|\bi ?[xy]\b",
    "not q": r"\b(mu|\u03bc|n?m|n?p) ?x\b|\bmu\b|\u03bc|hazard|force of mortality|central( \w+)? rates?"
    r"|surviv(al|ing) prob|prob\w* (of )?surviv",
    "q": r"prob|(?<![a-z])n?q ?([xy]\d{4}|[xy]?)\b",
    "survivors": r"\bl ?[xy]\b|\bsurvivors\b(?! (pension|benefit))|number (of lives|living|surviving|alive)|survivants",
}
_SYMBOL = re.compile(r"(?i)(?:(?<![a-z])[ql][ _{(\[]*|^\W*(?:age\W*)?)x((?:[\])} ]*[-+] ?\d{1,2}\b)+)")


def year_of(heading: str) -> int | None:
    """A scale's last column is often headed like 2037+."""
    bare = re.sub(r"^(>=|\u2265) ?| ?(\+|\*|and later|onwards?)$", "", heading.strip().lower())
    return read_year(bare) if is_readable(read_year, bare) and not re.search(r"\d{4}\D+\d{4}", bare) else None


def years_across(cells: Sequence[str]) -> dict[int, str]:
    return {at: str(year) for at, cell in enumerate(cells) if (year := year_of(cell))}


def age_of(label: str) -> AgeGroup:
    """A scale's first row is often labelled like <=20."""
    return read_age(re.sub(r"^(<=|\u2264) ?", "", label))


def years_on(heading: FullHeading) -> int:
    """2 for qx+2 or x+2: the years after x to which a heading refers."""
    found = next(filter(None, (_SYMBOL.search(unicodedata.normalize("NFKC", part)) for part in heading.parts)), None)
    return sum(int(step.replace(" ", "")) for step in re.findall(r"[-+] ?\d+", found[1])) if found else 0


def quantity_in(text: str) -> str:
    """q, survivors, improvement or rate; "not q" for m, mu or p; "other" for what is no rate; or empty."""
    name = plain(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", read_unit(text)[1]))
    if found := next((quantity for quantity, pattern in _QUANTITIES.items() if re.search(pattern, name)), ""):
        return found
    heading = read_heading(text, lettered=True)
    known = {"": "", "q": "q", "rate": "rate", "m": "not q"}
    return "rate" if name in ("value", "obs value") else known.get(heading.quantity, "other")


@dataclass(frozen=True)
class AgeTables(FileKind):
    is_scale: bool

    noun = "a table"
    columns = {  # noqa: RUF012 (it is a ClassVar of FileKind)
        "age": r"(attained |att |exact |(fe)?males? )?age( (fe)?males?| x( \d+)?| years?| in years"
        r"| last birthday| nearest birthday| year)?"
        r"|x( \d+)?|alter|edad|leeftijd|\u00e2ge|row column",
        "year": "|".join(KEYS["year"]),
        "sex": "|".join(KEYS["sex"]),
    }
    labels = ("age", "year")
    across = (Axis("year", years_across, "age", True), Axis("age", ages_across, "year", False))
    takes = (*READING_KEYS, "sex_codes", "per", "sign")

    def most_rows(self) -> int:
        return limits.BASIS_ROWS

    def pages(self, file: InputFile, options: ReadOptions) -> list[Page]:
        return basis_pages(file, self.is_scale, as_laid_out=bool(options.header_row or options.columns))

    def is_header(self, keys: Collection[str], cells: Sequence[str], is_spaced: bool) -> bool:
        return "age" in keys and sum(map(bool, cells)) > 1

    def is_label(self, cell: str) -> bool:
        return numbers.is_numeric(cell) or is_readable(age_of, cell)

    def is_figure(self, cell: str) -> bool:
        return self.is_label(cell)

    def read_headings(self, headings: Sequence[FullHeading]) -> list[Heading]:
        words = [{word for part in one.parts for word in plain(part).split()} for one in headings]
        lettered = any({"f", "w"} & own for own in words)
        # On the continent, x is a man's age and y a woman's.
        symbols = [re.search(r"(?<![a-z])[qli] ?([xy])(\d{4})?\b", plain(one.own)) for one in headings]
        has_y = any(symbol and symbol[1] == "y" for symbol in symbols)
        found = []
        for key, heading, symbol in zip(super().read_headings(headings), headings, symbols, strict=True):
            by_symbol = ("male" if symbol[1] == "x" else "female") if symbol and has_y else ""
            is_repeated = sum(one.own == heading.own for one in headings) > 1
            key = Heading("age") if has_y and heading.own == "y" else key
            found.append(key if key.key else _described(heading, lettered, by_symbol, is_repeated))
        return found

    def as_named(self, role: str, heading: FullHeading, found: Heading) -> Heading:
        if role not in VALUE_ROLES:
            return Heading(role)
        quantity = {"qx": "q", "lx": "survivors"}.get(role, found.quantity)
        return Heading("value", quantity, role if role in SEXES else found.sex, found.per)


def _described(heading: FullHeading, lettered: bool, by_symbol: str, is_repeated: bool) -> Heading:
    """Its own words are believed before those above it. Its key is empty if they say nothing."""

    def sex_in(part: str) -> str:
        letters = [_LETTERS[word] for word in plain(part).split() if lettered and word in _LETTERS]
        return read_heading(part, lettered).sex or named_sex(part) or next(iter(letters), "")

    sexes = [sex_in(heading.own), by_symbol, *map(sex_in, heading.above[::-1])]
    # Total under Males is a total of something else.
    sex = next((one for one in sexes if one in ("female", "male")), next(filter(None, sexes), ""))
    # Above a lone Male, a word such as "scale" or "lower" may be any remark.
    doubtful = ("other",) if is_repeated or not sexes[0] else ("other", "improvement")
    above = [one for one in map(quantity_in, heading.above[::-1]) if one not in doubtful]
    quantities = [quantity_in(heading.own), *above]
    quantities = list(filter(None, quantities))
    if plain(heading.own) == "m" and not lettered:
        quantities = ["not q"]
    quantity = next((one for one in quantities if one != "rate"), next(iter(quantities), ""))
    per = next(filter(None, (read_unit(part)[0] for part in heading.parts)), None)
    return Heading("value" if heading.own and (quantity or sex) else "", quantity, sex, per)
