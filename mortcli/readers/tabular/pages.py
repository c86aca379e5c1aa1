"""A file of any kind as delimited text: one page, or a page for each sheet."""

import gzip
import io
import re
import zlib
from collections.abc import Callable

from mortcli.decoding import decode
from mortcli.errors import InputError
from mortcli.readers.tabular.files import check_unpacked_size, refuse_web_page
from mortcli.readers.tabular.workbook import workbook_pages
from mortcli.readers.tabular.xtbml import xtbml_pages


def read_pages(
    content: bytes, name: str, from_xml: Callable[[str, str], dict[str, str]] = xtbml_pages
) -> dict[str, str]:
    """By sheet. The one page of a text file has no name."""
    if content.startswith(b"\x1f\x8b"):
        content = _unpacked(content, name)
    if content.startswith(b"PK\x03\x04"):
        return workbook_pages(content, name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or protected Excel workbook. Save it as xlsx or CSV.")
    text = decode(content, name)
    if "<XTbML" in text[:2000]:
        return from_xml(text, name)
    refuse_web_page(text, name)
    if not text or text.isspace():
        raise InputError(f"{name} is empty. Download or save it again.")
    return {"": _with_dimensions_apart(text)}


def with_tables(pages: dict[str, str]) -> list[str]:
    """The pages with rows of numbers, or failing that the first."""

    def holds_table(text: str) -> bool:
        rows = (line.split("\t") for line in text.split("\n", 100)[:100])
        return sum(sum(bool(re.match(r"\s*\d", cell)) for cell in row) > 1 for row in rows) > 1

    return list(pages) if len(pages) == 1 else [name for name in pages if holds_table(pages[name])] or list(pages)[:1]


def as_text(content: bytes, name: str) -> str:
    pages = read_pages(content, name)
    if len(tables := with_tables(pages)) != 1:
        raise InputError(
            f"{name} has tables on {len(tables)} sheets ({', '.join(tables)}). Save the one you want alone."
        )
    return pages[tables[0]]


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
