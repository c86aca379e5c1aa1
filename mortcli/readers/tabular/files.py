"""Input files, on disk or inside a zip."""

import re
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path, PurePath

from mortcli import limits
from mortcli.decoding import read_bytes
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
        packed = self.member or self.path.suffix.lower() == ".gz"
        return self.path.with_suffix("") / self.member if packed else self.path

    def read(self) -> bytes:
        if self.held is not None:
            return self.held
        if not self.member:
            return read_bytes(self.path, limits.FILE_BYTES)
        try:
            with zipfile.ZipFile(self.path) as archive:
                check_unpacked_size(archive.getinfo(self.member).file_size, str(self))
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


def check_unpacked_size(size: int, name: str) -> None:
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
