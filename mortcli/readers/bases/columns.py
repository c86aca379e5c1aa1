"""Where the ages, years, sexes and values stand in a page that holds a base table or an improvement scale."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from mortcli import limits
from mortcli.errors import InputError
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.labels import is_readable, read_year
from mortcli.readers.tabular.options import ReadOptions, found_headings
from mortcli.readers.tabular.vocabulary import LETTERS, one_sex, plain, read_heading, read_unit
from mortcli.wording import quoted

_HEAD_LINES = 100
_AGE = re.compile(
    r"(attained |exact )?age( x| years?| in years| last birthday| nearest birthday| year)?"
    r"|x|alter|edad|leeftijd|row column"
)
_RATES = re.compile(r"improve|scale|prob|(?<![a-z])n?q ?x?\b")
_SEXES = ("female", "male", "total")
_LETTERS = LETTERS | {"h": "male"}
_NOT_Q = re.compile(r"\b(mu|mux|\u03bcx?|n?mx|n?px|p x|lx|hazard|force of mortality|central( \w+)? rates?|survival)\b")
_BY_BIRTH = re.compile(r"year of birth|birth year|cohort")


class ValueColumn(NamedTuple):
    at: int
    sex: str = ""
    year: int | None = None
    per: float | None = None


@dataclass(frozen=True)
class AgeLayout:
    first_row: int
    title: str
    header: list[str]
    keys: dict[str, int]  # age, and perhaps year and sex
    values: list[ValueColumn]
    more_ages: tuple[int, ...] = ()  # where tables stand side by side


def find_layout(rows: list[list[str]], name: str, options: ReadOptions) -> AgeLayout:
    """`options.role` is the spec key that names the file."""
    at = options.header_row - 1 if options.header_row else _find_header(rows[:_HEAD_LINES], options)
    if at is None or at >= len(rows):
        first = next((row for row in rows if any(row)), [])
        if at is None and len(first) == 2 and all(map(numbers.is_numeric, first)):
            return AgeLayout(0, "", ["age", "value"], {"age": 0}, [ValueColumn(1)])
        _refuse_ages_across(first, name)
        raise InputError(
            f"{name} has no column headed age. {found_headings(first)} Head one so, or give the file as "
            "{file: ..., columns: {age: its heading}}."
        )
    header, title = rows[at], " ".join(cell for row in rows[:at] for cell in row if cell)
    named = {role: column_of(heading, header, name) for role, heading in options.columns.items()}
    keys = {"age": next((column for column, cell in enumerate(header) if _AGE.fullmatch(plain(cell))), 0)}
    for column, cell in enumerate(header):
        if column != keys["age"] and (key := read_heading(cell).key) in ("year", "sex"):
            keys.setdefault(key, column)
    keys |= {role: column for role, column in named.items() if role in ("age", "year", "sex")}
    values = [
        ValueColumn(column, role if role in _SEXES else "", None, read_unit(header[column])[0])
        for role, column in named.items()
        if role in ("qx", "value", *_SEXES)
    ]
    if not values:
        _refuse_ages_across(header, name)
        values = _value_columns(header, set(keys.values()), name, options)
        _refuse_other_quantities(title, [header[column.at] for column in values], name, options)
    if _BY_BIRTH.search(plain(title)) and values[0].year and not options.role.endswith("improvements"):
        raise InputError(f"{name} has a column for each year of birth. A basis needs the q of one calendar year.")
    more_ages = () if "age" in named else tuple(at for at, cell in enumerate(header) if _AGE.fullmatch(plain(cell)))
    return AgeLayout(at + 1, title, header, keys, values, more_ages)


def _refuse_ages_across(row: list[str], name: str) -> None:
    if sum(cell.isdecimal() and int(cell) <= limits.OLDEST_AGE for cell in row) > 10:
        raise InputError(f"{name} has its ages across. Transpose it, so that it has a row for each age.")


def _refuse_other_quantities(title: str, headings: list[str], name: str, options: ReadOptions) -> None:
    if options.role.endswith("improvements"):
        return
    for text in map(plain, (" ".join(headings), title)):
        if _RATES.search(text):
            return
        if found := _NOT_Q.search(text):
            raise InputError(
                f"{name} holds {found[0]!r}, and a basis needs q, the probability of death. Convert it; or if it is "
                "q, head its column qx."
            )


def column_of(heading: str, header: list[str], name: str) -> int:
    """By its heading, or by its number from 1."""
    if (found := next((at for at, cell in enumerate(header) if plain(cell) == plain(heading)), None)) is not None:
        return found
    if heading.isdecimal() and 1 <= int(heading) <= len(header):
        return int(heading) - 1
    raise InputError(f"{name} has no column {heading!r}. {found_headings(header)} Name one of those.")


def _year_of(heading: str) -> int | None:
    """A scale's last column is often headed like 2037+."""
    bare = re.sub(r"^(>=|\u2265) ?| ?(\+|\*|and later|onwards?)$", "", heading.lower())
    return read_year(bare) if is_readable(read_year, bare) and not re.search(r"\d{4}\D+\d{4}", bare) else None


def _find_header(rows: list[list[str]], options: ReadOptions) -> int | None:
    wanted = plain(options.columns.get("age", "age"))
    for at, row in enumerate(rows):
        cells = [cell for cell in row if cell]
        has_age = any(plain(cell) == wanted or _AGE.fullmatch(plain(cell)) for cell in cells)
        years = sum(_year_of(cell) is not None for cell in row[1:])
        if (has_age and len(cells) > 1) or years >= max(len(cells) - 1, 2):
            return at
    return None


def _value_columns(header: list[str], keys: set[int], name: str, options: ReadOptions) -> list[ValueColumn]:
    others = {at: cell for at, cell in enumerate(header) if cell and at not in keys and not _AGE.fullmatch(plain(cell))}
    if dated := [ValueColumn(at, year=year) for at, cell in others.items() if (year := _year_of(cell))]:
        if odd := [cell for at, cell in others.items() if at > dated[0].at and not _year_of(cell)]:
            raise InputError(
                f"{name} has a column {quoted(odd[0])} among its years. Head it with the first year that it is for, "
                "or remove it."
            )
        return dated
    if any(re.match(r"\d{4}\D+\d{4}$", cell) for cell in others.values()):
        raise InputError(f"{name} has spans of years as headings. Head each column with the year that it leads to.")
    # On the continent, x is a man's age and y a woman's.
    if "qy" in (symbols := {plain(cell).replace(" ", ""): at for at, cell in others.items()}):
        return [ValueColumn(symbols[one], sex) for one, sex in (("qy", "female"), ("qx", "male")) if one in symbols]
    lettered = any({"f", "w"} & set(plain(cell).split()) for cell in others.values())
    ranked: dict[int, list[ValueColumn]] = {}
    for at, cell in others.items():
        heading = read_heading(cell, lettered)
        if heading.key not in ("", "value") or heading.quantity not in ("", "q", "rate"):
            continue
        letters = [_LETTERS[word] for word in plain(cell).split() if lettered and word in _LETTERS]
        sex = heading.sex or one_sex(cell.replace("_", " ")) or next(iter(letters), "")
        rank = 0 if heading.quantity == "q" or _RATES.search(plain(cell)) else 1 if heading.key or sex else 2
        ranked.setdefault(rank, []).append(ValueColumn(at, sex, None, read_unit(cell)[0]))
    best = ranked[min(ranked)] if ranked else []
    passed_over = any(column.sex for column in best) and len(best) == 1 and len(ranked.get(2, ())) == 1
    if not best or passed_over or len({column.sex for column in best}) < len(best):
        wanted = "improvements" if options.role.endswith("improvements") else "q, the probability of death"
        raise InputError(
            f"{name} has no one column of {wanted}. {found_headings(header)} Give the file as "
            "{file: ..., columns: {value: its heading}}."
        )
    return best
