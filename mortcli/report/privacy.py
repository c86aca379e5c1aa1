"""Removing folders from the paths that a report shows, since a report is meant to be sent to others."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any, cast

from mortcli.runs.manifest import Manifest

_SHOWN = ("spec", "given", "inputs", "messages", "failures", "warnings", "notes", "lead")


def without_folders(manifest: Manifest) -> Manifest:
    named = {
        text for text in _texts([manifest["spec"], manifest["given"], manifest.get("folder")]) if _is_absolute(text)
    }
    # A file inside a folder that the spec names keeps its place there, which tells the countries apart.
    read = {text for text in _texts([manifest["inputs"]]) if _is_absolute(text)}
    paths = named | {text for text in read if not text.startswith(tuple(named))}
    pattern = re.compile("|".join(map(re.escape, sorted(paths, key=len, reverse=True))) or "(?!)")

    def shortened(node: Any) -> Any:
        if isinstance(node, dict):
            return {key: shortened(value) for key, value in node.items()}
        if isinstance(node, list):
            return [shortened(item) for item in node]
        return pattern.sub(lambda found: PureWindowsPath(found[0]).name, node) if isinstance(node, str) else node

    return cast(Manifest, {key: shortened(value) if key in _SHOWN else value for key, value in manifest.items()})


def _is_absolute(text: str) -> bool:
    return len(text) > 1 and (PurePosixPath(text).is_absolute() or PureWindowsPath(text).is_absolute())


def _texts(node: Any) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _texts(child)
