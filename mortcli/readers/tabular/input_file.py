"""A file of any format, read once, as pages of delimited text."""

import gzip
import hashlib
import io
import re
import zlib
from dataclasses import dataclass

from mortcli.decoding import decode
from mortcli.errors import InputError
from mortcli.readers.tabular.files import Location, check_unpacked_size, refuse_web_page
from mortcli.readers.tabular.page import Page
from mortcli.readers.tabular.workbook import workbook_pages


@dataclass(frozen=True)
class InputFile:
    location: Location
    sha256: str  # of the very bytes that the pages come from
    pages: list[Page]

    @classmethod
    def read(cls, location: Location) -> "InputFile":
        content = location.read()
        return cls(location, hashlib.sha256(content).hexdigest(), _pages(content, str(location)))

    @property
    def name(self) -> str:
        return str(self.location)


def _pages(content: bytes, name: str) -> list[Page]:
    if content.startswith(b"\x1f\x8b"):
        content = _unpacked(content, name)
    if content.startswith(b"PK\x03\x04"):
        return workbook_pages(content, name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or protected Excel workbook. Save it as xlsx or CSV.")
    text = decode(content, name)
    refuse_web_page(text, name)
    if not text or text.isspace():
        raise InputError(f"{name} is empty. Download or save it again.")
    return [Page.of_text(_with_dimensions_apart(text))]


def _unpacked(content: bytes, name: str) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            parts, size = [], 0
            while part := file.read(1 << 22):
                parts.append(part)
                check_unpacked_size(size := size + len(part), name)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} cannot be unpacked ({error}). Download it again.") from error
    return b"".join(parts)


def _with_dimensions_apart(text: str) -> str:
    """Eurostat's TSV packs its dimensions into the first column, under a heading like sex,age,geo\\time."""
    if not (header := re.match(r"(\w+(?:,\w+)+)\\\w+ *\t", text)):
        return text
    return re.sub(r"(?m)^[^\t\n]+", lambda cell: cell[0].replace(",", "\t"), f"{header[1]}\t{text[header.end() :]}")
