"""Replacing a run's files inside their folder, which is never renamed, and in which nothing else is touched.

The new run is written to a hidden folder, and one rename commits it. The old files then move out and the new ones
in, the manifest first and last, so the two runs are never side by side. If a kill cuts those moves short, whichever
command next opens the folder finishes them.
"""

import os
import shutil
import stat
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from mortcli.signals import signals_deferred

Owned = Callable[[Path], set[str]]  # the files that the manifest in a folder lists, and itself
_WRITERS = 4
_NEW, _READY, _OLD = ".mortcli-new", ".mortcli-ready", ".old"


def beside(folder: Path, purpose: str) -> Path:
    return folder.with_name(f".{folder.name}.mortcli-{purpose}")


def is_interrupted(folder: Path) -> bool:
    return os.path.lexists(folder / _READY) or _was_set_aside(folder)


def _was_set_aside(folder: Path) -> bool:
    """Whether the folder was left renamed aside, as by an interrupted run of format 1, which traded whole folders."""
    return bool(folder.name) and os.path.lexists(beside(folder, "old")) and not os.path.lexists(folder)


def replace_files(folder: Path, files: Mapping[str, Iterable[bytes]], manifest: str, owned: Owned) -> None:
    """Replace the folder's run with `files`.

    `manifest` is the file that makes a folder a run. On an OSError, the earlier run stands.
    """
    staging = folder / _NEW
    ready = folder / _READY
    is_new = not folder.exists()
    try:
        _write(staging, files, folder)
    except BaseException:
        shutil.rmtree(folder if is_new else staging, ignore_errors=True)
        raise
    with signals_deferred():
        staging.rename(ready)
        _sync(folder)
        try:
            _move_out(folder, manifest, owned)
        except OSError:  # on Windows, a file that is open in a spreadsheet cannot be moved
            _move(ready / _OLD, folder, owned(ready / _OLD), manifest)
            shutil.rmtree(ready.rename(staging), ignore_errors=True)
            raise
        recover(folder, manifest, owned)


def recover(folder: Path, manifest: str, owned: Owned) -> None:
    """Finish a committed run, and discard any other. The caller holds the folder's lock."""
    if _was_set_aside(folder):
        beside(folder, "old").rename(folder)
    ready = folder / _READY
    if (ready / manifest).exists():
        _move_out(folder, manifest, owned)
        _move(ready, folder, owned(ready), manifest)
        for name in {Path(name).parent for name in owned(ready / _OLD)} - {Path()}:
            with suppress(OSError):
                (folder / name).rmdir()
        _sync(folder)
    for leftover in (ready, folder / _NEW):
        shutil.rmtree(leftover, ignore_errors=True)


def _move_out(folder: Path, manifest: str, owned: Owned) -> None:
    ready = folder / _READY
    _move(folder, ready / _OLD, {manifest}, manifest)
    arrived = {name for name in owned(ready) if not (ready / name).exists()}
    _move(folder, ready / _OLD, owned(ready / _OLD) - arrived, manifest)


def _move(source: Path, target: Path, names: set[str], last: str) -> None:
    for name in sorted(names, key=lambda name: (name == last, name)):
        if (source / name).is_file():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            # A plain rename cannot reach a subfolder that is a link to another disk.
            (shutil.move if "/" in name else os.replace)(source / name, target / name)


def _write(staging: Path, files: Mapping[str, Iterable[bytes]], folder: Path) -> None:
    """Write the files in threads, since much of the time is spent waiting for the disk.

    The last follows all the others.
    """

    def write(name: str) -> None:
        (staging / name).parent.mkdir(parents=True, exist_ok=True)
        with (staging / name).open("wb") as file:
            file.writelines(files[name])
            file.flush()
            os.fsync(file.fileno())
        _take_after(staging / name, folder / name)

    *others, last = files
    with ThreadPoolExecutor(_WRITERS) as pool:
        list(pool.map(write, others))
    write(last)
    _sync(staging)


def _take_after(new: Path, old: Path) -> None:
    """Give `new` the permissions, group and owner of `old`, as far as this user may set them."""
    with suppress(OSError):
        earlier = old.stat()
        new.chmod(stat.S_IMODE(earlier.st_mode) | stat.S_IWUSR)
        if chown := getattr(os, "chown", None):
            chown(new, -1, earlier.st_gid)
            chown(new, earlier.st_uid, -1)


def _sync(folder: Path) -> None:
    with suppress(OSError):  # not every system can sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
