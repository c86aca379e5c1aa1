"""Replacing a run's files so that a kill at any moment leaves one whole run, and every other file, in place.

The new run is written beside the folder, the user's own files are hard-linked into it, and the two folders
trade names in one system call. A folder that cannot be renamed (a mount point, the working directory) is
replaced file by file instead, from a finished copy that the next run completes if this one is cut off.
"""

import ctypes
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

Owned = Callable[[Path], set[str]]  # the files in a folder that belong to its run
_READY = ".mortcli-ready"


def can_swap(folder: Path) -> bool:
    if not folder.exists():
        return True
    return os.access(folder.parent, os.W_OK) and not os.path.ismount(folder) and not Path.cwd().is_relative_to(folder)


def beside(folder: Path, purpose: str) -> Path:
    return folder.with_name(f".{folder.name}.mortcli-{purpose}")


def is_interrupted(folder: Path) -> bool:
    return os.path.lexists(folder / _READY) or (bool(folder.name) and os.path.lexists(beside(folder, "old")))


def replace_files(folder: Path, files: Mapping[str, bytes], last: str, owned: Owned) -> None:
    """`last` is the manifest: the file that makes a folder a run."""
    swapping = can_swap(folder)
    staging = beside(folder, "new") if swapping else folder / ".mortcli-new"
    try:
        _write(staging, files)
        if swapping and folder.exists():
            _carry_over(folder, staging, owned(folder))
            shutil.copymode(folder, staging)
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        raise
    with _signals_deferred():
        if not swapping:
            staging.rename(folder / _READY)
        elif not folder.exists():
            staging.rename(folder)
        elif not _exchange(staging, folder):
            folder.rename(beside(folder, "old"))
            staging.rename(folder)
        _sync(folder.parent if swapping else folder)
        recover(folder, last, owned)


def recover(folder: Path, last: str, owned: Owned) -> None:
    """Finish or undo whatever an interrupted run left. The caller holds the folder's lock."""
    if folder.name and (old := beside(folder, "old")).is_dir() and not folder.exists():
        old.rename(folder)
    ready = folder / _READY
    if (ready / last).exists():
        new = owned(ready)
        for name in owned(folder) - new:
            _remove(folder, name)
        for name in sorted(new, key=lambda name: name == last):
            if (ready / name).exists():
                (folder / name).parent.mkdir(exist_ok=True)
                (ready / name).replace(folder / name)
    for leftover in (
        ready,
        folder / ".mortcli-new",
        *([beside(folder, "new"), beside(folder, "old")] if folder.name else []),
    ):
        if leftover.is_dir():
            _rescue(leftover, folder, owned)
            shutil.rmtree(leftover, ignore_errors=True)


def _rescue(leftover: Path, folder: Path, owned: Owned) -> None:
    """Bring back a file that someone saved into the folder just as it was being replaced."""
    own = owned(leftover)
    if not own or not folder.is_dir() or leftover.parent == folder:
        return
    for root, _, names in os.walk(leftover):
        for name in names:
            relative = Path(root, name).relative_to(leftover)
            if relative.as_posix() not in own and not os.path.lexists(folder / relative):
                (folder / relative).parent.mkdir(parents=True, exist_ok=True)
                (leftover / relative).rename(folder / relative)


def _remove(folder: Path, name: str) -> None:
    (folder / name).unlink(missing_ok=True)
    if "/" in name:
        with suppress(OSError):
            (folder / name).parent.rmdir()


def _write(staging: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        (staging / name).parent.mkdir(parents=True, exist_ok=True)
        with (staging / name).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    _sync(staging)


def _sync(folder: Path) -> None:
    with suppress(OSError):  # not every system can sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _carry_over(folder: Path, staging: Path, own: set[str]) -> None:
    def ours(root: str, names: list[str]) -> list[str]:
        def only_ours(path: Path) -> bool:
            if path.relative_to(folder).as_posix() in own:
                return True
            inside = list(path.iterdir()) if path.is_dir() and not path.is_symlink() else []
            return bool(inside) and all(child.relative_to(folder).as_posix() in own for child in inside)

        return [name for name in names if only_ours(Path(root, name))]

    def link(source: str, target: str) -> None:
        try:
            os.link(source, target)
        except OSError:
            shutil.copy2(source, target)

    shutil.copytree(folder, staging, symlinks=True, ignore=ours, copy_function=link, dirs_exist_ok=True)


def _exchange(first: Path, second: Path) -> bool:
    """Trade two names atomically, where the system can. The standard library has no call for it."""
    if sys.platform not in ("linux", "darwin"):
        return False
    libc, names = ctypes.CDLL(None), (os.fsencode(first), os.fsencode(second))
    here, swap = -100, 2  # AT_FDCWD; RENAME_EXCHANGE and RENAME_SWAP
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(here, names[0], here, names[1], swap) == 0)
    return hasattr(libc, "renamex_np") and bool(libc.renamex_np(*names, swap) == 0)


@contextmanager
def _signals_deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
