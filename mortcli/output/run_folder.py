"""The run folder: its manifest, its lock, and the rules for replacing it."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path, PurePosixPath
from typing import Any, Self

import pandas as pd
from filelock import FileLock, Timeout

from mortcli.errors import InputError
from mortcli.output import replacement
from mortcli.output.csv_tables import from_csv

FORMAT_VERSION = 2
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


def read_manifest(folder: Path) -> dict[str, Any]:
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
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or was not written by mortcli. Restore it, or use another folder."
        ) from error
    return dict(manifest)


def read_file(folder: Path, manifest: Mapping[str, Any], name: str, verify: bool = False) -> bytes:
    try:
        content = (folder / name).read_bytes()
    except OSError as error:
        raise InputError(f"{folder / name} cannot be read: {error.strerror}. Restore it from a backup.") from error
    if verify and hashlib.sha256(content).hexdigest() != manifest["files"][name]:
        raise InputError(f"{folder / name} has changed since mortcli wrote it. Restore it from a backup.")
    return content


def read_tables(
    folder: Path, manifest: Mapping[str, Any], names: Sequence[str] | None = None
) -> dict[str, pd.DataFrame]:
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


def check_destination(folder: Path, command: str, overwrite: bool) -> None:
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except (OSError, ValueError) as error:
        raise _unwritable(folder, error) from error
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, so the output cannot go in {folder}. Choose a folder with --out.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} is not writable. Choose another folder with --out.")
    if (
        (folder / MANIFEST).exists()
        and read_manifest(folder)["command"] == "update"
        and command != "update"
        and not overwrite
    ):
        raise InputError(
            f"{folder} holds an update history, whose published indices cannot be recomputed. Choose another "
            "folder with --out, or replace it with --overwrite."
        )


def _unwritable(folder: Path, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or error
    return InputError(
        f"Cannot write {folder}: {reason}. Earlier results are untouched. Free some space, or choose another folder."
    )


def publish(folder: Path, files: Mapping[str, bytes], manifest: Mapping[str, Any]) -> None:
    """Replace the earlier run, and nothing else. The caller holds the folder's lock."""
    own = _owned(folder)
    for name in files:
        blocked = os.path.lexists(folder / name) and name not in own
        if blocked or ((folder / name).parent != folder and (folder / name).parent.is_file()):
            raise InputError(
                f"{folder / name} was not written by mortcli, and is in the way. Move it, or choose another folder."
            )
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    text = json.dumps({**manifest, "files": hashes}, indent=2) + "\n"
    try:
        replacement.replace_files(folder.resolve(), {**files, MANIFEST: text.encode()}, MANIFEST, _owned)
    except OSError as error:
        raise _unwritable(folder, error) from error


class Locks:
    """One run at a time for each folder. The system frees a lock when its process dies, so none goes stale."""

    def __init__(self) -> None:
        self._held: set[Path] = set()
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: Any) -> None:
        self._exits.close()

    def hold(self, folder: Path) -> None:
        real = folder.resolve()
        if real in self._held:
            return
        try:
            real.parent.mkdir(parents=True, exist_ok=True)
            outside = real.name and os.access(real.parent, os.W_OK) and not os.path.ismount(real)
            lock = FileLock(replacement.beside(real, "lock") if outside else real / ".mortcli-lock", timeout=0)
            self._exits.enter_context(lock)
            replacement.recover(real, MANIFEST, _owned)
        except Timeout as error:
            raise InputError(
                f"{folder} is in use by another mortcli run. Wait for it, or choose another folder."
            ) from error
        except OSError as error:
            raise _unwritable(folder, error) from error
        self._held.add(real)

    def hold_for_reading(self, folder: Path, keep: bool) -> None:
        """Without `keep`, only for long enough to mend an interrupted write. An archive may be read-only."""
        real = folder.resolve()
        interrupted = replacement.is_interrupted(real)
        if keep and (interrupted or ((real / MANIFEST).exists() and os.access(real, os.W_OK))):
            self.hold(folder)
        elif interrupted:
            with suppress(InputError), Locks() as briefly:
                briefly.hold(folder)
