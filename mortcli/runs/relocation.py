"""Finding the input files of a run that has been copied or moved."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mortcli.runs.manifest import Manifest
from mortcli.spec.document import map_paths

_NEAR = 3  # folders up


def relocated(given: Mapping[str, Any], manifest: Manifest, folder: Path) -> dict[str, Any]:
    """The spec with its paths found again.

    Each is taken as it lies from the run's present place if there is a file there, and otherwise as it was.
    """
    earlier = manifest.get("folder") or _folder_of_format_1(manifest)

    def find(text: str) -> str:
        path = Path(text)
        if not path.is_absolute():
            return text
        found = _same_place(path, Path(earlier), folder) if earlier else _nearby(path, folder)
        return str(found) if found and os.path.exists(found) else text  # noqa: PTH110 (Path.exists can raise)

    return dict(map_paths(given, find))


def _folder_of_format_1(manifest: Manifest) -> str | None:
    output = manifest["spec"].get("output")
    return os.path.realpath(output) if output else None


def _same_place(path: Path, earlier: Path, folder: Path) -> Path | None:
    """The path that lies from `folder` as `path` did from `earlier`.

    The run's place was recorded without links, and the path may have some.
    """
    try:
        ways = [os.path.relpath(one, earlier) for one in (path, os.path.realpath(path.parent) / Path(path.name))]
    except ValueError:  # on another drive
        return None
    return Path(os.path.normpath(folder / min(ways, key=lambda way: way.count(".."))))


def _nearby(path: Path, folder: Path) -> Path | None:
    """For a run that did not record its place: the end of the path, under the nearest folder that has it."""
    for parent in folder.parents[:_NEAR]:
        if path.is_relative_to(parent):
            return None
        ends = (parent.joinpath(*path.parts[-count:]) for count in range(len(path.parts) - 1, 0, -1))
        if found := next((end for end in ends if os.path.exists(end)), None):  # noqa: PTH110
            return found
    return None
