"""The files that a spec names, each with its options for reading."""

import hashlib
from dataclasses import asdict, replace

from mortcli.readers.mortality.table_file import Table
from mortcli.readers.tabular.files import Location
from mortcli.readers.tabular.options import ReadOptions, Source
from mortcli.runs.manifest import InputRecord
from mortcli.spec.data_keys import DataSpec, FileSpec, ReadingSpec

_ROLES = ("table", "deaths", "rates", "exposures", "january_counts")


def shared_read_options(data: DataSpec) -> ReadOptions:
    return ReadOptions(**{key: getattr(data, key) for key in ReadingSpec.model_fields})


def source_of(file: str | FileSpec, shared: ReadOptions) -> Source:
    if isinstance(file, str):
        return Source(file, shared)
    return Source(file.file, replace(shared, **{key: getattr(file, key) for key in file.model_fields_set - {"file"}}))


def input_record(location: Location, key: str) -> InputRecord:
    """The record in run.json of a file other than the data. `key` is the spec key that names it."""
    return {"path": str(location), "sha256": hashlib.sha256(location.read()).hexdigest(), "released": None, "key": key}


def data_record(table: Table) -> InputRecord:
    """The record in run.json of a file of mortality data, with how it was read."""
    layouts = [asdict(layout) for layout in table.layouts]
    return {
        "path": str(table.location),
        "sha256": table.sha256,
        "released": table.title.released or None,
        "read_as": layouts,
    }


def named_files(data: DataSpec) -> dict[str, Source | dict[str, Source]]:
    """The spec's data files by role, and within that by sex if there is a file for each."""
    shared = shared_read_options(data)

    return {
        role: {sex: source_of(one, shared) for sex, one in files.items()}
        if isinstance(files, dict)
        else source_of(files, shared)
        for role in _ROLES
        if (files := getattr(data, role))
    }


def data_paths(data: DataSpec) -> list[str]:
    groups = [files.values() if isinstance(files, dict) else [files] for files in named_files(data).values()]
    return [data.hmd] if data.hmd else list(dict.fromkeys(source.path for group in groups for source in group))
