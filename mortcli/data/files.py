"""Input files, on disk or inside a zip, as text."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path, PurePath
from typing import Any

from mortcli import limits
from mortcli.decoding import decode, read_bytes
from mortcli.errors import InputError
from mortcli.frames import Frames, is_frame_name

_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Location:
    path: Path
    member: str = ""  # within the zip at `path`
    held: bytes | None = field(default=None, compare=False, repr=False)  # a DataFrame's text

    @classmethod
    def named(cls, name: str, frames: Frames) -> "Location":
        if is_frame_name(name) and name not in frames:
            key = name.split()[1]
            raise InputError(f"{key} was a DataFrame, which a run does not keep. Give {key} again, or a file for it.")
        return cls(Path(name), held=frames.get(name))

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def pure(self) -> PurePath:
        """Its path, with a zip standing as a folder."""
        if self.held is not None:
            return PurePath("data")
        return self.path.with_suffix("") / self.member if self.member else self.path

    def read(self) -> bytes:
        if self.held is not None:
            return self.held
        if not self.member:
            return read_bytes(self.path, limits.FILE_BYTES)
        try:
            with zipfile.ZipFile(self.path) as archive:
                _check_unpacked_size(archive.getinfo(self.member).file_size, str(self))
                return archive.read(self.member)
        except _ZIP_FAULTS as error:
            raise InputError(f"{self} cannot be unpacked ({error}). Download it again.") from error


def zip_members(path: Path) -> list[Location]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except _ZIP_FAULTS as error:
        refuse_web_page(read_bytes(path, limits.FILE_BYTES)[:2000].decode("latin-1"), str(path))
        raise InputError(f"{path} is not a whole zip file; the download may be truncated. Fetch it again.") from error
    if len(names) > limits.ZIP_MEMBERS:
        raise InputError(f"{path} holds more than the limit of {limits.ZIP_MEMBERS:,} files. Unpack what you need.")
    return [Location(path, name) for name in sorted(names) if not name.startswith("__MACOSX")]


def _check_unpacked_size(size: int, name: str) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {limits.FILE_BYTES // 1_000_000} MB. Is it the right file?"
        )


def refuse_web_page(text: str, name: str) -> None:
    if re.search(r"<(!doctype html|html|head|body|form)\b", text[:2000], re.IGNORECASE):
        raise InputError(
            f"{name} is an HTML web page, most likely HMD's login page saved under a data file's name. "
            "Log in at mortality.org and download the file again."
        )


def as_text(content: bytes, name: str) -> str:
    if content.startswith(b"PK\x03\x04"):
        return _workbook_text(content, name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or protected Excel workbook. Save it as xlsx or CSV.")
    text = decode(content, name)
    refuse_web_page(text, name)
    if not text or text.isspace():
        raise InputError(f"{name} is empty. Download or save it again.")
    return text


def _cell_value(cell: Any) -> object:
    """A number shown with a % sign keeps it, so that a heading in percent is not applied to it a second time."""
    if type(cell.value) not in (int, float) or "%" not in cell.number_format:
        return cell.value
    shown = re.sub(r"[_*].|\[.*?\]", "", cell.number_format)  # padding, colours and locales show no sign
    if "%" not in shown:
        return cell.value
    scaled = "%" in re.sub(r'".*?"|\\.', "", shown)  # a quoted sign is only appended: 2.1 shows as 2.1%
    return f"{Decimal(repr(cell.value)).scaleb(2 if scaled else 0):f}%"


def _workbook_text(content: bytes, name: str) -> str:
    """The one sheet that holds a table, as tab-separated lines, so that line numbers are row numbers."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _check_unpacked_size(sum(member.file_size for member in archive.infolist()), name)
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {}
            for sheet in workbook.worksheets:
                sheet.reset_dimensions()  # some programs write a wrong size, which would cut rows off
                if sheet.sheet_state == "visible":
                    sheets[sheet.title] = [tuple(map(_cell_value, row)) for row in sheet.iter_rows()]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise InputError(
            f"{name} is not a readable xlsx workbook. If it is an HMD zip, give it as data.hmd."
        ) from error

    def holds_table(rows: list[tuple[object, ...]]) -> bool:
        return sum(sum(bool(re.match(r"\s*\d", str(cell))) for cell in row) > 1 for row in rows[:100]) > 1

    tables = [title for title, rows in sheets.items() if holds_table(rows)] or list(sheets)[:1]
    if len(tables) != 1:
        raise InputError(
            f"{name} has tables on {len(tables)} sheets ({', '.join(tables)}). Save the one you want alone."
        )
    rows, output = sheets[tables[0]], io.StringIO()
    width = max(map(len, rows), default=0)
    if width * len(rows) > limits.TABLE_CELLS:
        raise InputError(f"{name} has more than the limit of {limits.TABLE_CELLS:,} cells. Save the table alone.")
    if all(cell is None for row in rows for cell in row[1:]):  # a text file pasted into the first column
        return "\n".join(str(row[0] or "") if row else "" for row in rows)
    csv.writer(output, delimiter="\t", lineterminator="\n").writerows(
        (*row, *[None] * (width - len(row))) for row in rows
    )
    return output.getvalue()
