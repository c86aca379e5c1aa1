"""An xlsx workbook's sheets as tab-separated lines, so that line numbers are row numbers."""

import csv
import io
import re
import warnings
import zipfile
from decimal import Decimal
from typing import Any

from mortcli import limits
from mortcli.errors import InputError
from mortcli.readers.tabular.files import check_unpacked_size

_STRICT_NAMES = {
    b"purl.oclc.org/ooxml/spreadsheetml/main": b"schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
    b' conformance="strict"': b"",
}
_EMPTY_CELL = re.compile(rb"<c [^<>]*(?:/>|></c>)")
_UNPLACED_CELL = re.compile(rb'<c(?=[ />])(?![^<>]* r=")')
_UNWORKED = re.compile(rb'<c (r="\w+")(?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<>]*</f>)(?:<v ?/>|<v></v>)?</c>')
_MERGED = re.compile(rb'<mergeCell ref="[A-Z]+(\d+):[A-Z]+(\d+)"')
FORMULA = "#formula"
_NEAR_COLUMNS = 26  # an empty column among these is kept, so that messages count columns as the sheet does


def workbook_pages(content: bytes, name: str, whole: bool = False) -> dict[str, str]:
    """openpyxl gives each cell's format, without which a percentage cannot be told from a bare number.

    With `whole`, hidden sheets count, and a formula without a stored result is a word instead of a blank.
    """
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            workbook = openpyxl.load_workbook(_simplified(content, name, whole), read_only=True, data_only=True)
            sheets = {
                sheet.title: _cells(sheet) for sheet in workbook.worksheets if whole or sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise InputError(
            f"{name} is not a readable xlsx workbook. If it is an HMD zip, give it as data.hmd."
        ) from error
    if not sheets:
        raise InputError(f"{name} has no visible sheet. Unhide the one with the table.")
    return {title: _text(rows, name) for title, rows in sheets.items()}


def has_merged_rows(content: bytes, below: int) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheets = (archive.read(member) for member in archive.namelist() if "worksheets/" in member)
        return any(below < int(top) < int(bottom) for sheet in sheets for top, bottom in _MERGED.findall(sheet))


def _simplified(content: bytes, name: str, marks_formulas: bool) -> io.BytesIO:
    """Without what openpyxl handles badly: Strict Open XML's names, and formatted empty cells far to the right."""
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(output, "w") as copy:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), name)
        for member in archive.namelist():
            part = archive.read(member)
            for strict, usual in _STRICT_NAMES.items():
                part = part.replace(strict, usual)
            if "worksheets/" in member and not _UNPLACED_CELL.search(part):
                part = _EMPTY_CELL.sub(b"", part)
            if marks_formulas:
                part = _UNWORKED.sub(rb'<c \1 t="inlineStr"><is><t>' + FORMULA.encode() + b"</t></is></c>", part)
            copy.writestr(member, part)
    return output


def _cells(sheet: Any) -> list[dict[int, object]]:
    sheet.reset_dimensions()  # some programs write a wrong size, which would cut rows off
    return [
        {at: _cell_value(cell) for at, cell in enumerate(row) if cell.value is not None} for row in sheet.iter_rows()
    ]


def _cell_value(cell: Any) -> object:
    """A number shown with a % sign keeps it, so that a heading in percent is not applied to it a second time."""
    if isinstance(cell.value, str):
        return re.sub(r"[\r\n]+", " ", cell.value)
    if type(cell.value) not in (int, float) or "%" not in cell.number_format:
        return cell.value
    shown = re.sub(r"[_*].|\[.*?\]", "", cell.number_format)  # padding, colours and locales show no sign
    if "%" not in shown:
        return cell.value
    scaled = "%" in re.sub(r'".*?"|\\.', "", shown)  # a quoted sign is only appended: 2.1 shows as 2.1%
    return f"{Decimal(repr(cell.value)).scaleb(2 if scaled else 0):f}%"


def _text(rows: list[dict[int, object]], name: str) -> str:
    used = {column for row in rows for column in row}
    if used <= {0}:  # a text file pasted into the first column
        return "\n".join(str(row.get(0, "")) for row in rows)
    columns, output = sorted(used.union(range(min(max(used), _NEAR_COLUMNS)))), io.StringIO()
    if len(columns) * sum(map(bool, rows)) > limits.TABLE_CELLS:
        raise InputError(f"{name} has more than the limit of {limits.TABLE_CELLS:,} cells. Save the table alone.")
    writer = csv.writer(output, delimiter="\t", lineterminator="\n")
    writer.writerows(map(row.get, columns) if row else () for row in rows)
    return output.getvalue()
