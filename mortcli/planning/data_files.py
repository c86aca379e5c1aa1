"""The files that a spec names, each with its options for reading."""

from dataclasses import asdict, replace
from pathlib import Path

from mortcli.readers.mortality.table_file import MortalityFile
from mortcli.readers.tabular.options import ReadOptions, Source
from mortcli.runs.manifest import InputRecord
from mortcli.spec.data_keys import AnyFileSpec, DataReadingSpec, DataSpec
from mortcli.spec.document import Key

_ROLES = ("table", "deaths", "rates", "exposures", "january_counts")


def shared_read_options(data: DataSpec) -> ReadOptions:
    return ReadOptions(**{key: getattr(data, key) for key in DataReadingSpec.model_fields})


def source_of(file: str | AnyFileSpec, shared: ReadOptions, key: Key, folder: Path | None) -> Source:
    """`key` is the one that names the file, and `folder` the spec's, from which advice spells its path."""
    path, own = (
        (file, {}) if isinstance(file, str) else (file.file, file.model_dump(exclude_unset=True, exclude={"file"}))
    )
    spelt = Path(path).relative_to(folder).as_posix() if folder and Path(path).is_relative_to(folder) else path
    return Source(path, replace(shared, **own, key=".".join(map(str, key)), written={"file": spelt, **own}))


def data_record(table: MortalityFile) -> InputRecord:
    """The record in run.json of a file of mortality data, with how it was read."""
    layouts = [asdict(layout) for layout in table.layouts]
    return {
        "path": str(table.location),
        "sha256": table.sha256,
        "released": table.title.released or None,
        "read_as": layouts,
    }


def named_files(data: DataSpec, folder: Path | None = None) -> dict[str, Source | dict[str, Source]]:
    """The spec's data files by role, and within that by sex if there is a file for each."""
    shared = shared_read_options(data)

    return {
        role: {sex: source_of(one, shared, ("data", role, sex), folder) for sex, one in files.items()}
        if isinstance(files, dict)
        else source_of(files, shared, ("data", role), folder)
        for role in _ROLES
        if (files := getattr(data, role))
    }


def data_paths(data: DataSpec) -> list[str]:
    groups = [files.values() if isinstance(files, dict) else [files] for files in named_files(data).values()]
    return [data.hmd] if data.hmd else list(dict.fromkeys(source.path for group in groups for source in group))
