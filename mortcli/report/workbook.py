"""results.xlsx: a valuation in one file. No text becomes a formula."""

import io
import math
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from operator import attrgetter
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from mortcli.errors import InputError, is_lack_of_memory
from mortcli.report.descriptions import describe_run
from mortcli.report.privacy import without_folders
from mortcli.runs.manifest import Manifest
from mortcli.tables.registry import TABLES

FILE = "results.xlsx"
_MOST_ROWS = 1_000_000  # on a sheet, which Excel ends at 1,048,576
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDE = {"population": 14, "model": 14, "annuity": 18, "sensitivity": 30, "fractional_age": 16, "terms": 60}


def to_workbook(tables: Mapping[str, pd.DataFrame], manifest: Manifest) -> bytes:
    """Raises InputError if the temporary folder, where openpyxl builds each sheet, cannot hold them."""
    book, output = Workbook(write_only=True), io.BytesIO()
    try:
        _fill(book, tables, manifest)
        book.save(output)
    except Exception as error:
        _discard(book)
        # With lxml installed, openpyxl passes on that library's error for a failed write.
        if not (isinstance(error, OSError) or type(error).__name__ == "SerialisationError") or is_lack_of_memory(error):
            raise
        folder = f" {tempfile.tempdir}" if tempfile.tempdir else ""
        raise InputError(
            f"Cannot build {FILE} in the temporary folder{folder}: {getattr(error, 'strerror', None) or error}. "
            "Nothing was written. Free some space there, or set TMPDIR to another folder."
        ) from error
    return output.getvalue()


def _discard(book: Any) -> None:
    """Close and remove the sheets' files. Left open, each would fail again and print a traceback when collected."""
    for sheet in book.worksheets:
        for step in ("_rows.close", "_writer.close", "_writer.cleanup"):
            with suppress(Exception):
                attrgetter(step)(sheet)()


def _fill(book: Any, tables: Mapping[str, pd.DataFrame], manifest: Manifest) -> None:
    _add_basis(book.create_sheet("Basis"), without_folders(manifest))
    for title, table, rounded in _sheets(tables):
        for number, first in enumerate(range(0, len(table), _MOST_ROWS), start=1):
            sheet = book.create_sheet(f"{title} {number}" if number > 1 else title)
            _add_table(sheet, table.iloc[first : first + _MOST_ROWS].dropna(axis=1, how="all"), rounded)
    for sheet in book.worksheets:
        sheet.close()  # so that the last write fails, if it must, before there is an archive to leave open


def _sheets(tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, pd.DataFrame, bool]]:
    """Each one's title and rows, and whether its numbers are shown rounded."""
    for name, spec in TABLES.items():
        if not (spec.sheet and name in tables):
            continue
        if spec.has_year_columns:
            yield from ((f"{spec.sheet} {sex}", own, False) for sex, own in tables[name].groupby("sex", sort=False))
        else:
            yield spec.sheet, tables[name], name != "scheme_members"


def _text(sheet: Any, words: str, **style: Any) -> Any:
    cell = WriteOnlyCell(sheet, _UNWRITABLE.sub("?", words))
    cell.data_type = "s"  # openpyxl would take =... for a formula, and #N/A for an error
    for name, value in style.items():
        setattr(cell, name, value)
    return cell


def _add_basis(sheet: Any, manifest: Manifest) -> None:
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 12, 130
    lines = [("Run", f"mortcli {manifest['versions']['mortcli']}, on {manifest['created'][:10]}")]
    lines += [*describe_run(manifest), *(("Note", note) for note in manifest["notes"])]
    lines += [("Warning", warning) for warning in manifest["warnings"]]
    lines += [("File", f"{one['path']}, SHA-256 {one['sha256'][:16]}") for one in manifest["inputs"]]
    top = Alignment(wrap_text=True, vertical="top")
    for topic, words in lines:
        sheet.append([_text(sheet, topic, font=Font(bold=True), alignment=top), _text(sheet, words, alignment=top)])


def _add_table(sheet: Any, table: pd.DataFrame, rounded: bool) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return value if value.isalnum() else _text(sheet, value) if value else None
        if value is pd.NA or not math.isfinite(value):
            return None
        if not (rounded and isinstance(value, float) and value % 1):
            return value
        shown = WriteOnlyCell(sheet, value)
        shown.number_format = "#,##0" if abs(value) >= 1000 else "0.000"
        return shown

    sheet.freeze_panes = "A2"
    for number, name in enumerate(table.columns, start=1):
        sheet.column_dimensions[get_column_letter(number)].width = _WIDE.get(name, 15 if rounded else 11)
    sheet.append([_text(sheet, name, font=Font(bold=True)) for name in table.columns])
    for row in zip(*(table[name].tolist() for name in table.columns), strict=True):
        sheet.append([cell(value) for value in row])
