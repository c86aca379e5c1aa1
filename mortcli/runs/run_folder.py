"""The run folder: its manifest, its lock, and the rules for replacing it."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Self

from filelock import FileLock, Timeout

from mortcli.errors import InputError, option
from mortcli.runs import atomic_write
from mortcli.runs.manifest import FORMAT_VERSION, Manifest, completed

if TYPE_CHECKING:
    import pandas as pd

MANIFEST = "run.json"
_SECTIONS = {
    "command": str,
    "spec": dict,
    "given": dict,
    "files": dict,
    "inputs": list,
    "warnings": list,
    "series": list,
}


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a folder that cannot be entered)
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST}. Give a folder that mortcli wrote.")
    try:
        manifest = json.loads(path.read_bytes())
        version = manifest["format_version"]
        if not isinstance(version, int) or version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this mortcli reads up to {FORMAT_VERSION}. Upgrade mortcli."
            )
        if not all(isinstance(manifest[name], kind) for name, kind in _SECTIONS.items()):
            raise ValueError
        if any(PurePosixPath(name).is_absolute() or ".." in name or "\\" in name for name in manifest["files"]):
            raise ValueError
        return completed(manifest)
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or was not written by mortcli. Restore it, or use another folder."
        ) from error


def read_file(folder: Path, manifest: Manifest, name: str, verify: bool = False) -> bytes:
    try:
        content = (folder / name).read_bytes()
    except OSError as error:
        raise InputError(f"{folder / name} cannot be read: {error.strerror}. Restore it from a backup.") from error
    if verify and _digest(content) != manifest["files"][name]:
        raise InputError(f"{folder / name} has changed since mortcli wrote it. Restore it from a backup.")
    return content


def read_tables(folder: Path, manifest: Manifest, names: Sequence[str] | None = None) -> dict[str, pd.DataFrame]:
    from mortcli.tables.data_frames import from_csv

    return {
        file.removesuffix(".csv"): from_csv(read_file(folder, manifest, file), f"{folder}/{file}")
        for file in manifest["files"]
        if file.endswith(".csv") and (names is None or file.removesuffix(".csv") in names)
    }


def _owned(folder: Path) -> set[str]:
    try:
        return {MANIFEST, *read_manifest(folder)["files"]}
    except InputError:
        return set()


def real_path(folder: Path) -> Path:
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            folder.stat()  # resolve() passes over a loop of links in some versions of Python
        return folder.resolve()
    except (OSError, RuntimeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{folder} cannot be reached: {reason}. Mend the path, or choose another folder.") from error


def nearest_existing(folder: Path) -> Path:
    real = real_path(folder)
    return next(path for path in (real, *real.parents) if path.exists())


def check_destination(folder: Path) -> None:
    existing = nearest_existing(folder)
    if not existing.is_dir():
        raise InputError(
            f"{existing} is a file, so the output cannot go in {folder}. Choose a folder with "
            f"{option('--out', 'out=')}."
        )
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} is not writable. Choose another folder with {option('--out', 'out=')}.")


def stored_manifest(folder: Path) -> Manifest | None:
    return read_manifest(folder) if (folder / MANIFEST).exists() else None


def edited_files(folder: Path, manifest: Manifest, names: Sequence[str]) -> list[str]:
    """The tables that are gone, or differ from what was written by more than their line ends and quotes."""

    def is_intact(name: str) -> bool:
        with suppress(InputError):
            content = read_file(folder, manifest, name)
            written = manifest["files"][name]
            return any(written == _digest(form(content, name)) for form in (_as_it_is, _requoted, _rewritten))
        return False

    return [name for name in names if name in manifest["files"] and not is_intact(name)]


def _as_it_is(content: bytes, name: str) -> bytes:
    return content


def _requoted(content: bytes, name: str) -> bytes:
    output = io.StringIO()
    with suppress(csv.Error):
        rows = csv.reader(io.StringIO(content.decode("utf-8-sig", "replace"), newline=""))
        csv.writer(output, lineterminator="\n").writerows(rows)
    return output.getvalue().encode()


def _rewritten(content: bytes, name: str) -> bytes:
    from mortcli.tables.data_frames import arrange, from_csv, to_csv

    return to_csv(arrange(name[:-4], from_csv(content, name)))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def unwritable(folder: Path, error: OSError) -> InputError:
    denied = isinstance(error, PermissionError)
    remedy = "Close any program that has its files open, check their permissions" if denied else "Free some space"
    return InputError(
        f"Cannot write {folder}: {error.strerror or error}. Earlier results are untouched. "
        f"{remedy}, or choose another folder."
    )


def publish(
    folder: Path,
    files: Mapping[str, bytes | Iterable[bytes]],
    manifest: Manifest,
    hashes: Mapping[str, str] | None = None,
) -> dict[str, str]:
    """Replace the earlier run, and nothing else. The caller holds the folder's lock. Returns each file's hash.

    `hashes` are those of files that are only carried over, so that an edit to one still shows.
    """
    own = _owned(folder)
    for name in {*files, MANIFEST, *own}:
        path = folder / name
        in_the_way = os.path.lexists(path) and (name not in own or path.is_dir())
        if (name in files or name == MANIFEST) and (in_the_way or path.parent.is_file()):
            raise InputError(
                f"{path} was not written by mortcli, and is in the way. Move it, or choose another folder."
            )
        if path.parent.is_dir() and not os.access(path.parent, os.W_OK | os.X_OK):
            raise InputError(f"{path.parent} is not writable. Allow writing to it, or choose another folder.")
    listed = dict.fromkeys(files, "")

    def hashed(name: str, content: bytes | Iterable[bytes]) -> Iterator[bytes]:
        digest = hashlib.sha256()
        for part in [content] if isinstance(content, bytes) else content:
            digest.update(part)
            yield part
        listed[name] = (hashes or {}).get(name, digest.hexdigest())

    def last_of_all() -> Iterator[bytes]:
        yield (json.dumps(manifest | {"files": listed}, indent=2) + "\n").encode()

    contents = {name: hashed(name, content) for name, content in files.items()} | {MANIFEST: last_of_all()}
    try:
        atomic_write.replace_files(real_path(folder), contents, MANIFEST, _owned)
    except OSError as error:
        raise unwritable(folder, error) from error
    return listed


class Locks:
    """One run at a time for each folder. The system frees a lock when its process dies, so none goes stale."""

    def __init__(self) -> None:
        self._held: set[Path] = set()
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self._exits.close()

    def hold(self, folder: Path, patience: float = 0) -> None:
        real = real_path(folder)
        if real in self._held:
            return
        try:
            real.parent.mkdir(parents=True, exist_ok=True)
            outside = real.name and os.access(real.parent, os.W_OK) and not os.path.ismount(real)
            lock = FileLock(atomic_write.beside(real, "lock") if outside else real / ".mortcli-lock", timeout=patience)
            self._exits.enter_context(lock)
            atomic_write.recover(real, MANIFEST, _owned)
        except Timeout as error:
            raise InputError(
                f"{folder} is in use by another mortcli run. Wait for it, or choose another folder."
            ) from error
        except OSError as error:
            raise unwritable(folder, error) from error
        self._held.add(real)

    def hold_for_reading(self, folder: Path, keep: bool) -> None:
        """Lock a folder that is to be read.

        Without `keep`, it is held only for long enough to mend an interrupted write. An archive may be read-only.
        """
        real = real_path(folder)
        interrupted = atomic_write.is_interrupted(real)
        if keep and (interrupted or ((real / MANIFEST).exists() and os.access(real, os.W_OK))):
            self.hold(folder)
        elif interrupted:
            with suppress(InputError), Locks() as briefly:
                briefly.hold(folder, patience=5)  # its writer may be moving the last files in
