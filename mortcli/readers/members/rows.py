"""A member file's cells, by column. No message quotes a cell, which could be a name or a date of birth."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from mortcli.arrays import Integers
from mortcli.errors import InputError
from mortcli.readers.members.columns import missing_columns, unread_columns
from mortcli.readers.tabular.advice import advise
from mortcli.readers.tabular.faults import Faults, named_lines
from mortcli.readers.tabular.layout import Layout
from mortcli.readers.tabular.records import kept_by_where, may_be_split
from mortcli.readers.tabular.sheet import distinct
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import plain

_OTHER_UNITS = re.compile(
    r"(?<![\d,.])000|thousand|million|month|week|quarter|pence|cents\b"
    r"|([$\u00a3\u20ac\u00a5]|\b(gbp|usd|eur|chf|in)) ?'?(k|m|mn|mio)\b(?!&)"
    r"|\b[kmt] ?([$\u00a3\u20ac]|(gbp|usd|eur|chf|sek|nok|dkk)\b)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class MemberRows:
    table: Table
    lines: Integers
    cells: dict[str, list[str]]
    in_percent: set[str]  # the columns whose headings say so
    faults: Faults
    layout: Layout


def read_member_rows(table: Table) -> MemberRows:
    header, faults = table.header, Faults(table.name)
    _check_header(table)
    _check_above(table, faults)
    amount = header.columns_of("pension")[0]
    # A comma in a pension would leave its end in the next column.
    after = [amount + 1] if amount + 1 < len(header.full) and not header.headings[amount + 1].key else []
    wanted = [at for at, heading in enumerate(header.headings) if heading.key or at in header.named or at in after]
    lines, columns = _columns(table, wanted, faults)
    _doubt_last_cell(table, int(lines[-1]), columns)
    left_out = {}
    if (kept := kept_by_where(table, lambda at: distinct(columns[at]))) is not None:
        left_out["by where"] = int((~kept).sum())
        for at in map(header.place_of, table.options.where):
            if len(blank := lines[~kept & (np.array(columns[at], dtype=object) == "")]):
                table.warnings.append(
                    f"{table.name}, {named_lines(blank, 10)}: where left them out, since column {at + 1} is empty. "
                    "Fill it in."
                )
        lines, columns = lines[kept], {at: list(compress(cells, kept)) for at, cells in columns.items()}
    roles = dict.fromkeys(heading.key for heading in header.headings if heading.key)
    places = {role: table.one_of(role, header.columns_of(role), columns.get) for role in roles}

    table.warnings.extend(unread_columns(table, places))
    if (
        after
        and table.sheet.separator == ","
        and len(split := lines[_are_cut(table, columns[amount], columns[after[0]])])
    ):
        table.warnings.append(
            f"{table.name}, {named_lines(split, 10)}: a comma may have cut the pension in two. If so, remove it."
        )
    if table.page.last_merged_row > header.first:
        table.warnings.append(
            f"{table.name} has cells merged down rows, which count only for the first. Fill in each row."
        )
    in_percent = {role for role, at in places.items() if re.search("%|percent", header.cells[at].lower())}
    layout = table.layout(
        places,
        header.named,
        left_out=left_out,
        per=dict.fromkeys(sorted(in_percent), 100),
        remarks=["dates count from 1904"] if table.page.counts_from_1904 else [],
    )
    return MemberRows(table, lines, {role: columns[at] for role, at in places.items()}, in_percent, faults, layout)


def _check_header(table: Table) -> None:
    header, options = table.header, table.options
    if not header.keys or (header.row is None and missing_columns(header.keys)):
        raise InputError(
            f"{table.name} has no header with id, sex, pension, and date_of_birth or age, between commas, semicolons "
            "or tabs. Head its columns so, or name them by heading or number. "
            + advise(options, columns=dict.fromkeys(("id", "sex", "date_of_birth", "pension"), "HEADING"))
        )
    table.check_names()
    if needed := missing_columns(header.keys):
        wanted = " or ".join(needed).replace("birth", "birth or age").replace("pension", "pension (a year, in units)")
        raise InputError(
            f"{table.place}: no column is headed {wanted}. Head one so, or name it by heading or number. "
            + advise(options, columns=dict.fromkeys(needed, "HEADING"))
        )


def _check_above(table: Table, faults: Faults) -> None:
    header = table.header
    sex, amount = header.columns_of("sex")[0], header.columns_of("pension")[0]
    sexes = {"m", "f", "male", "female", *map(plain, table.options.sex_codes)}
    for number, row in enumerate(table.sheet.head[: header.first], start=1):
        cells = row + [""] * len(header.full)
        is_header = header.row is not None and number > header.row
        if plain(cells[sex]) in sexes and sum(bool(cell.strip()) for cell in row) > 2:
            faults.add([number], "looks like a member, but is above the header. Move it below.")
        elif _OTHER_UNITS.search(cells[amount] if is_header else " ".join(row)):
            table.warnings.append(
                f"{table.name}, line {number}: it may give a unit, but pensions are read as whole yearly amounts."
            )


def _columns(table: Table, wanted: list[int], faults: Faults) -> tuple[Integers, dict[int, list[str]]]:
    columns, lines, width = {at: list[str]() for at in wanted}, [], len(table.header.full)
    appends = [(cells.append, at) for at, cells in columns.items()]
    shortest, last = width, width  # of the rows before the last, and of the last
    for line, row in _rows(table, faults):
        shortest, last = min(shortest, last), len(row)
        if len(row) > width and (any(map(str.strip, row[width:])) or table.sheet.separator == ","):
            faults.add([line], "has more cells than the header. Put quotes round a number or a name with a comma.")
        elif sum(bool(cell.strip()) for cell in row[:4]) < 2 and sum(bool(cell.strip()) for cell in row) < 2:
            faults.add([line], "has one cell alone. Complete it, or remove it if it is a note.")
        else:
            row += [""] * (width - len(row))
            lines.append(line)
            for append, at in appends:
                append(row[at].strip())
    if not lines:
        faults.refuse_any()
        raise InputError(f"{table.name} has a header but no members. Add a row for each.")
    ending = table.page.text[table.page.text.rfind("\n") + 1 :]
    if ending.strip() and ((last < width == shortest and len(lines) > 1) or _ends_in_quotes(ending, table)):
        faults.add(
            lines[-1:],
            "is short, and has no line end, so the file may have been cut off. Fetch it again; or complete the row, "
            "or remove it if it is a note.",
        )
    return np.array(lines), columns


def _doubt_last_cell(table: Table, line: int, columns: dict[int, list[str]]) -> None:
    """A file that was cut inside its last cell has every column. That cell is then shorter than all above it."""
    cells = columns.get(len(table.header.full) - 1, [])
    if len(cells) < 3 or not cells[-1] or table.page.text.rstrip(" ").endswith("\n"):
        return
    lacking = min((len(cell) for cell in cells[:-1] if cell), default=0) - len(cells[-1])
    if lacking > (0 if len(cells) > 10 else 1):
        table.warnings.append(
            f"{table.name}, line {line}: the file ends in a short cell with no line end, so it may have been cut off. "
            "Fetch it again, or end the line."
        )


def _ends_in_quotes(line: str, table: Table) -> bool:
    opening = re.search(rf'(^|{re.escape(table.sheet.separator)}) *"[^"]+$', line)
    return line.count('"') % 2 == 1 and opening is not None


def _rows(table: Table, faults: Faults) -> Iterator[tuple[int, list[str]]]:
    """A quoted cell, such as an address, may run over several lines."""
    first, separator, width = table.header.first, table.sheet.separator, len(table.header.full)
    reader, end = csv.reader(io.StringIO(table.sheet.body(first)), delimiter=separator, skipinitialspace=True), 0
    unclosed = "has a quote that is not closed, and so takes in the rows below. Close or remove it."
    try:
        for row in reader:
            line, end = first + end + 1, reader.line_num
            if first + end > line and any(cell.count(separator) >= width - 1 for cell in row if "\n" in cell):
                faults.add([line], unclosed)
            elif any(map(str.strip, row)):
                yield line, row
    except csv.Error:
        faults.add([first + end + 1], unclosed)


def _are_cut(table: Table, pensions: list[str], following: list[str]) -> list[bool]:
    """Before its thousands, as 12,500 would be; or before its pence, if the whole column is like 12500,05."""
    has_pence = any(re.fullmatch(r"0\d", cell) for cell in following) and all(len(cell) < 3 for cell in following)
    if has_pence and may_be_split(table, pensions, following):
        return [bool(cell) for cell in following]
    return [
        len(end) > 2 and bool(re.fullmatch(r"\D?\d{1,3},\d{3}(\.\d+)?", f"{start},{end}"))
        for start, end in zip(pensions, following, strict=True)
    ]
