"""An xlsx workbook's sheets as tab-separated lines, so that line numbers are row numbers."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from decimal import Decimal
from functools import partial
from typing import Any

from mortcli.errors import InputError
from mortcli.readers.tabular.files import check_unpacked_size
from mortcli.readers.tabular.page import Page
from mortcli.readers.tabular.sheet_xml import NEAR_COLUMNS, PreparedSheet, prepared

_STRICT_NAMES = {
    b"purl.oclc.org/ooxml/spreadsheetml/main": b"schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
    b' conformance="strict"': b"",
}
_AWAITS_CALCULATION = re.compile(rb'<calcPr [^<>]*(?:fullCalcOnLoad="(?:1|true)"|calcCompleted="(?:0|false)")')


def workbook_pages(content: bytes, name: str) -> list[Page]:
    """openpyxl gives each cell's format, without which a percentage cannot be told from a bare number."""
    import openpyxl

    with _reading(name):
        simplified, parts = _simplified(content, name)
        workbook = openpyxl.load_workbook(simplified, read_only=True, data_only=True)
        # openpyxl has no public name for the part that holds a sheet.
        sheets = [(sheet, parts.get(sheet._worksheet_path, PreparedSheet())) for sheet in workbook.worksheets]
    return [
        Page(
            sheet.title,
            partial(_text, sheet, part, name),
            is_sheet=True,
            is_hidden=sheet.sheet_state != "visible",
            counts_from_1904=workbook.epoch.year == 1904,
            may_be_stale=part.may_be_stale,
            last_merged_row=part.last_merged_row,
        )
        for sheet, part in sheets
    ]


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise InputError(
            f"{name} is not a readable xlsx workbook. If it is an HMD zip, give it as data.hmd."
        ) from error


def _simplified(content: bytes, name: str) -> tuple[io.BytesIO, dict[str, PreparedSheet]]:
    """A copy without what openpyxl handles badly, and what was found in each sheet's part."""
    output, sheets = io.BytesIO(), {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(output, "w") as copy:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), name)
        books = [member for member in archive.namelist() if member.endswith("workbook.xml")]
        awaits_calculation = any(_AWAITS_CALCULATION.search(archive.read(member)) for member in books)
        for member in archive.namelist():
            part = archive.read(member)
            for strict, usual in _STRICT_NAMES.items():
                part = part.replace(strict, usual)
            if "worksheets/" in member:
                part, sheets[member] = prepared(part, awaits_calculation)
            copy.writestr(member, part)
    return output, sheets


def _text(sheet: Any, part: PreparedSheet, name: str) -> str:
    if part.excess:
        raise InputError(f"{name}, sheet {sheet.title!r} {part.excess}. Copy the table alone to a new workbook.")
    with _reading(name):
        sheet.reset_dimensions()  # some programs write a wrong size, which would cut rows off
        rows = [
            {at: _cell_value(cell) for at, cell in enumerate(row) if cell.value is not None}
            for row in sheet.iter_rows()
        ]
    used = {column for row in rows for column in row}
    if used <= {0}:  # a text file pasted into the first column
        return "\n".join(str(row.get(0, "")) for row in rows) + "\n"
    columns, output = sorted(used.union(range(min(max(used), NEAR_COLUMNS)))), io.StringIO()
    writer = csv.writer(output, delimiter="\t", lineterminator="\n")
    writer.writerows(map(row.get, columns) if row else () for row in rows)
    return output.getvalue()


def _cell_value(cell: Any) -> object:
    """A number shown with a % sign keeps it, so that a heading in percent is not applied to it a second time."""
    if isinstance(cell.value, str):
        return re.sub(r"[\r\n]+", " ", cell.value)
    if isinstance(cell.value, datetime) and cell.value.time() == time():
        return cell.value.date()
    if type(cell.value) not in (int, float) or "%" not in cell.number_format:
        return cell.value
    shown = re.sub(r"[_*].|\[.*?\]", "", cell.number_format)  # padding, colours and locales show no sign
    if "%" not in shown:
        return cell.value
    scaled = "%" in re.sub(r'".*?"|\\.', "", shown)  # a quoted sign is only appended: 2.1 shows as 2.1%
    return f"{Decimal(repr(cell.value)).scaleb(2 if scaled else 0):f}%"
