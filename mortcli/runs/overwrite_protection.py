"""Whether a run may take a folder's place. An update history cannot be recomputed, so it is protected."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mortcli.errors import InputError, option
from mortcli.runs import run_folder
from mortcli.tables.registry import HISTORY

if TYPE_CHECKING:
    import pandas as pd


def relative_source(folder: Path, source: Path) -> str:
    try:
        return Path(os.path.relpath(run_folder.real_path(source), run_folder.real_path(folder))).as_posix()
    except ValueError:  # on another drive
        return str(source)


def protect_history(folder: Path, updated: Path | None, tables: Mapping[str, pd.DataFrame] | None = None) -> None:
    """Refuse to replace an update history.

    `updated` is the folder that an update goes on from, and `tables` are its results, once there are any.

    The same update may be repeated into its own output, as long as every row there comes out again.
    """
    manifest = run_folder.stored_manifest(folder)
    if not manifest or manifest["command"] != "update" or (updated and relative_source(folder, updated) == "."):
        return
    repeated = updated is not None and manifest.get("updated_from") == relative_source(folder, updated)
    if repeated and tables is not None:
        from mortcli.tables.data_frames import to_csv

        for name, earlier in run_folder.read_tables(folder, manifest, HISTORY).items():
            repeated &= name in tables and set(to_csv(earlier).splitlines()) <= set(to_csv(tables[name]).splitlines())
    if not repeated:
        raise InputError(
            f"{folder} holds an update history, whose published indices cannot be recomputed. Choose another "
            f"folder with {option('--out', 'out=')}, or replace it with {option('--overwrite', 'overwrite=True')}."
        )
