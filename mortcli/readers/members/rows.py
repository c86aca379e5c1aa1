"""A member file's cells, by column. No message quotes a cell or a heading, which could be a name or a date of birth."""

import csv
import difflib
import io
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortcli import limits
from mortcli.arrays import Integers
from mortcli.errors import InputError
from mortcli.readers.tabular.files import Location
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.pages import read_pages
from mortcli.readers.tabular.vocabulary import plain
from mortcli.readers.tabular.workbook import has_merged_rows, workbook_pages
from mortcli.wording import counted, quoted, spans

_BIRTH = "date of birth|birth date|dob|born|birthday"
_SPOUSES = "spouse|spouses|partner|partners"
# Headings are compared without their spaces and punctuation.
HEADINGS = {
    "id": "id|(member|membership) (id|no|number|ref)|ref|reference",
    "sex": "sex|gender",
    "pension": "(annual |yearly )?pension( amount)?",
    "date_of_birth": _BIRTH,
    "age": "age",
    "retirement_age": "(normal )?(retirement|pension) age|nra|npa",
    "escalation": "escalation( rate)?",
    "guarantee": "guarantee( years| period)?",
    "multiplier": "(mortality )?multiplier",
    "spouse_fraction": f"({_SPOUSES}) fraction",
    "spouse_probability": f"({_SPOUSES}) probability",
    "spouse_sex": f"({_SPOUSES}) (sex|gender)",
    "spouse_date_of_birth": f"({_SPOUSES}) ({_BIRTH})",
    "spouse_age": f"({_SPOUSES}) age",
}
CURRENCY = r"gbp|usd|eur|kes|kshs?|chf|[cas]ad|[an][uz]d|[sdn][eko]k|jpy|inr|zar|dzd|us\$|kr\.?"
_UNIT = re.compile(
    rf"\b({CURRENCY}|p\.? ?a|(per|a) (year|annum)|annual(?=\))|(in )?(years|yrs|percent)"
    r"|m/f|f/m|[dmy]{2,4}[-/.][dmy/.-]+)\b"
)
_TELLING = re.compile(
    r"retire|defer|start|escalat|increase|index|revalu|inflat|guarant|multipl|spouse|partner|survivor|dependa|widow|wife"
    r"|husband|marri|status|death|deceased|monthly|frequency|currency|pension(?!er)|\b(ret|nrd|esc|cola|dod|gmp|gtee|count)\b"
)
_REMEDIES = {
    f"({_SPOUSES}|widow|survivor|dependa).*pension": "Give a spouse's pension as spouse_fraction, such as 50%.",
    "status": "Every row is valued, as deferred if its retirement_age is to come. Check that, then remove the column.",
}
_OTHER_UNITS = re.compile(r"(?<![\d,.])000|thousand|month|week|quarter", re.IGNORECASE)
_HEAD_LINES = 200
_MOST_LINES = 200  # in a message, for each kind of problem


class Faults:
    """Every bad row, to be reported together."""

    def __init__(self, name: str) -> None:
        self.name, self._lines = name, defaultdict[str, list[int]](list)

    def add(self, lines: Iterable[int], problem: str) -> None:
        if lines := list(lines):
            self._lines[problem] += lines

    def refuse_any(self) -> None:
        kinds = sorted((sorted(set(lines)), problem) for problem, lines in self._lines.items())
        problems = [f"{named_lines(lines)}: {problem}" for lines, problem in kinds]
        if len(problems) == 1:
            raise InputError(f"{self.name}, {problems[0]}")
        if problems:
            count = len({line for lines, _ in kinds for line in lines})
            raise InputError("\n  ".join([f"{self.name} has {counted(count, 'bad row')}:", *problems]))


def named_lines(lines: Iterable[int], most: int = _MOST_LINES) -> str:
    lines = list(lines)
    if len(lines) > most:
        return f"lines {spans(lines, most)} ({len(lines):,} in all)"
    noun = "lines" if len(lines) > 1 else "line"
    return f"{noun} {', '.join(map(str, lines))}"


class _Header(NamedTuple):
    line: int
    separator: str
    cells: list[str]
    places: dict[str, list[int]]


@dataclass(frozen=True)
class MemberRows:
    name: str
    separator: str
    lines: Integers
    cells: dict[str, list[str]]
    in_percent: set[str]  # the columns whose headings say so
    warnings: list[str]
    faults: Faults
    is_stored: bool  # its numbers were held as numbers, by a workbook or a DataFrame


def read_member_rows(location: Location, options: ReadOptions) -> MemberRows:
    content, warnings = location.read(), list[str]()
    name, text, header = _members_page(content, str(location), options, warnings)
    places = _one_place_each(header, name)
    faults, cells, lines = Faults(name), {role: list[str]() for role in places}, []
    columns, width = [(cells[role].append, at) for role, at in places.items()], len(header.cells)
    warnings += _check_above(text, header, places, faults)
    amount, split = places["pension"], []
    may_split = header.separator == "," and amount + 1 < width and amount + 1 not in places.values()
    for line, row in _rows(text, header, faults):
        if may_split and re.fullmatch(r"\D?\d{1,3},\d{3}(\.\d+)?", ",".join(row[amount : amount + 2])):
            split.append(line)
        if len(row) > width and (any(map(str.strip, row[width:])) or header.separator == ","):
            faults.add([line], "has more cells than the header. Put quotes round a number or a name with a comma.")
        elif sum(bool(cell.strip()) for cell in row[:4]) < 2 and sum(bool(cell.strip()) for cell in row) < 2:
            faults.add([line], "has one cell alone. Complete it, or remove it if it is a note.")
        else:
            row += [""] * (width - len(row))
            lines.append(line)
            for append, at in columns:
                append(row[at].strip())
    if len(lines) > limits.MEMBERS:
        raise InputError(f"{name} has more than the limit of {limits.MEMBERS:,} members. Split it.")
    if not lines:
        faults.refuse_any()
        raise InputError(f"{name} has a header but no members. Add a row for each.")
    in_percent = {role for role, at in places.items() if re.search("%|percent", header.cells[at].lower())}
    warnings += _unread_columns(header, places, name)
    if split:
        warnings.append(f"{name}, {named_lines(split, 10)}: a comma may have cut the pension in two. If so, remove it.")
    if _is_workbook(content) and has_merged_rows(content, header.line):
        warnings.append(f"{location} has cells merged down rows, which count only for the first. Fill in each row.")
    is_stored = _is_workbook(content) or location.held is not None
    return MemberRows(name, header.separator, np.array(lines), cells, in_percent, warnings, faults, is_stored)


def _is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def _check_above(text: str, header: _Header, places: dict[str, int], faults: Faults) -> Iterator[str]:
    for number, line in enumerate(text.split("\n", header.line)[: header.line - 1], start=1):
        cells = line.split(header.separator) + [""] * len(header.cells)
        if plain(cells[places["sex"]]) in ("m", "f", "male", "female") and re.search(r"\d", cells[places["pension"]]):
            faults.add([number], "looks like a member, but is above the header. Move it below.")
        elif _OTHER_UNITS.search(line):
            yield f"{faults.name}, line {number}: it may give a unit, but pensions are read as whole yearly amounts."


def _members_page(content: bytes, name: str, options: ReadOptions, warnings: list[str]) -> tuple[str, str, _Header]:
    pages = workbook_pages(content, name, whole=True) if _is_workbook(content) else read_pages(content, name)
    if options.sheet:
        pages = {sheet: text for sheet, text in pages.items() if plain(sheet) == plain(options.sheet)}
        if not pages:
            raise InputError(f"{name} has no sheet {quoted(options.sheet)}. Check scheme.members.sheet.")
    headers = {sheet: found for sheet, text in pages.items() if (found := _find_header(text, options))}
    if not headers:
        raise InputError(
            f"{name} has no header with id, sex, pension, and date_of_birth or age, between commas, semicolons or "
            "tabs. Head its columns so, or give it as {file: ..., columns: {pension: its heading}}."
        )
    if len(headers) > 1:
        raise InputError(
            f"{name} has members on {len(headers)} sheets ({', '.join(headers)}). Put them on one, or give it as "
            "{file: ..., sheet: ...}."
        )
    sheet, header = headers.popitem()
    warnings += [
        f"{name}: sheet {other} has a table that was not read. If it holds no members, name the sheet that does."
        for other, text in pages.items()
        if other != sheet and re.search(r"(?im)^(?=.*\d).*(^|\t)(m|f|male|female)(\t|$)", text)
    ]
    if absent := [role for role in options.columns if role not in header.places]:
        raise InputError(f"{name} lacks the column that scheme.members.columns.{absent[0]} names. Check the heading.")
    return f"{name}, sheet {sheet}" if len(pages) > 1 else name, pages[sheet], header


def _role(heading: str) -> str:
    text = "".join(one for one in unicodedata.normalize("NFKC", heading).lower() if unicodedata.category(one) != "Sc")
    if re.search(r"\d", text):
        return ""
    bare = re.sub(r"[\W_]", "", _UNIT.sub("", text.replace("_", " ")))
    return next((role for role, words in HEADINGS.items() if re.fullmatch(words.replace(" ", ""), bare)), "")


def _find_header(text: str, options: ReadOptions) -> _Header | None:
    """The first line that names the most columns, under any separator."""
    named, found = {plain(heading): role for role, heading in options.columns.items()}, []
    for number, line in enumerate(text.split("\n", _HEAD_LINES)[:_HEAD_LINES], start=1):
        for separator in (one for one in ",;\t|" if one in line and options.header_row in (None, number)):
            cells = next(csv.reader([line[:20_000]], delimiter=separator, skipinitialspace=True))
            places = defaultdict[str, list[int]](list)
            for at, cell in enumerate(cells):
                role = named.get(plain(cell)) or named.get(str(at + 1), "")
                if role or (role := _role(cell)) not in ("", *options.columns):
                    places[role].append(at)
            found.append(_Header(number, separator, cells, places))
    best = max(found, key=lambda header: len(header.places), default=None)
    return best if best and len(best.places) > 1 else None


def _one_place_each(header: _Header, name: str) -> dict[str, int]:
    where, places = f"{name}, line {header.line}", header.places
    for role, found in places.items():
        if len(found) > 1:
            columns = " and ".join(str(at + 1) for at in found)
            raise InputError(f"{where}: columns {columns} could each be {role}. Rename one.")
    needed = [role for role in ("id", "sex", "pension") if role not in places]
    if not places.keys() & {"age", "date_of_birth"}:
        needed.append("date_of_birth")
    if needed:
        wanted = " or ".join(needed).replace("birth", "birth or age").replace("pension", "pension (a year, in units)")
        raise InputError(
            f"{where}: no column is headed {wanted}. Head one so, or give the file as "
            f"{{file: ..., columns: {{{needed[0]}: its heading}}}}."
        )
    return {role: found[0] for role, found in places.items()}


def _unread_columns(header: _Header, places: dict[str, int], name: str) -> Iterator[str]:
    for at, heading in enumerate(map(plain, header.cells)):
        if at in places.values() or "name" in heading:
            continue
        close = difflib.get_close_matches(heading.replace(" ", "_"), HEADINGS.keys() - places.keys(), 1, 0.8)
        if close or _TELLING.search(heading):
            looks = f"like {close[0]}" if close else "as if it matters"
            unused = ", ".join(role for role in HEADINGS if role not in (*places, "age", "date_of_birth"))
            remedy = next((words for topic, words in _REMEDIES.items() if re.search(topic, heading)), None)
            remedy = remedy or f"If it does, head it as one of {unused}; if not, remove it."
            yield f"{name}: column {at + 1} was not read, but looks {looks}. {remedy}"


def _rows(text: str, header: _Header, faults: Faults) -> Iterator[tuple[int, list[str]]]:
    body = "".join(text.split("\n", header.line)[header.line :])
    reader, end = csv.reader(io.StringIO(body), delimiter=header.separator, skipinitialspace=True), 0
    unclosed = "has a quote that is not closed, and so takes in the rows below. Close or remove it."
    try:
        for row in reader:
            line, end = header.line + end + 1, reader.line_num
            runs_on = header.line + end > line
            if runs_on and any(cell.count(header.separator) >= len(header.cells) - 1 for cell in row if "\n" in cell):
                faults.add([line], unclosed)
            elif any(map(str.strip, row)):
                yield line, row
    except csv.Error:
        faults.add([header.line + end + 1], unclosed)
