"""Bytes to text, however the file was saved. Every text input goes through here."""

import codecs
from pathlib import Path

from mortcli.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file.")
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit
            content = b"" if too_large else file.read(limit + 1 if not path.is_file() else -1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}. Check the path and its permissions.") from error
    if too_large or len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 1_000_000} MB. Is it the right file?")
    return content


def decode(content: bytes, name: str) -> str:
    """Text with plain newlines. Bytes that are not Unicode are read as Windows-1252, which can only affect names."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), "utf-8")
    head = content[:2000]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{name} is not text, or is cut short. Download or save it again.") from error
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as CSV, plain text or xlsx.")
    for ending in ("\r\n", "\r\n", "\r"):  # twice, for a file that was converted twice
        text = text.replace(ending, "\n") if "\r" in text else text
    return text.lstrip("\ufeff").rstrip("\x1a")
