"""Base tables or scales that stand one under another on a page."""

import re
from dataclasses import replace

from mortcli.errors import InputError
from mortcli.readers.bases.columns import age_of
from mortcli.readers.tabular.advice import Answer, advice
from mortcli.readers.tabular.headings import FullHeading
from mortcli.readers.tabular.labels import is_readable
from mortcli.readers.tabular.records import Records
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import plain
from mortcli.wording import quoted


def first_table(table: Table, records: Records) -> Records:
    """With `header_row`, the rows down to the next table's header. Without it, a second table is a question."""
    headers = [line for line in records.interruptions if _is_header(table, records.note_cells[line])]
    if not (starts := [line for line in headers if not _goes_on(table, records, line)]):
        if not headers and records.interruptions and not table.header.keys & {"year", "sex"}:
            line = records.interruptions[0]
            table.warnings.append(
                f"{table.name}, line {line}: {quoted(records.notes[line])} stands inside the table. The rows below it "
                "were read as the same table."
            )
        return records
    if not table.options.header_row:
        titles = {(table.header.row or 0) + 1: " ".join(table.title_lines[-1:])}
        titles |= {line: " ".join(_title_above(records, line)[-1:]) for line in starts}
        answers = [Answer({"header_row": line}, title and quoted(title)) for line, title in titles.items()]
        raise InputError(f"{table.name}, line {starts[0]}: another table starts. {advice(table.options, *answers)}")
    own = records.keeping([line < starts[0] for line in records.lines], "of other tables")
    return replace(own, notes={line: text for line, text in own.notes.items() if line < own.lines[-1]})


def own_title(table: Table) -> list[str]:
    """The lines of the title that are below any earlier table."""
    above = filter(any, table.sheet.head[: table.header.row or 0])
    rows = [at for at, cells in enumerate(above) if table.kind.is_record(cells)]
    return table.title_lines[rows[-1] + 1 :] if len(rows) > 2 else table.title_lines


def _is_header(table: Table, cells: list[str]) -> bool:
    keys = [heading.key for heading in table.kind.read_headings([FullHeading(cell) for cell in cells])]
    repeats = [cell for cell in cells[1:] if cell] == [cell for cell in table.header.cells[1:] if cell]
    return repeats or ("age" in keys and sum(map(bool, cells)) > 1)


def _title_above(records: Records, line: int) -> list[str]:
    before = max(one for one in records.lines if one < line)
    return [text for at, text in records.notes.items() if before < at < line]


def _goes_on(table: Table, records: Records, line: int) -> bool:
    """Whether the header only comes again, as at the top of each printed page."""
    header = table.header
    if list(map(plain, records.note_cells[line][: len(header.full)])) != list(map(plain, header.cells)):
        return False
    if header.keys & {"year", "sex"} or table.options.where:
        return True
    row, at = sum(one < line for one in records.lines), header.column_of("age") or 0
    ages = [age_of(one[at]).first for one in records.rows[row - 1 : row + 1] if is_readable(age_of, one[at])]
    titles = [text for text in _title_above(records, line) if text not in table.title_lines]
    is_continued = all(re.search(r"(?i)\bcont|\bpage\b|^ages? \d", text) for text in titles)
    return ages == sorted(set(ages)) and is_continued
