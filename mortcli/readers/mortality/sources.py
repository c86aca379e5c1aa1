"""From the paths that a user gives to named surfaces, whole and as the files have them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from mortcli.data.surface import Surface
from mortcli.errors import InputError
from mortcli.frames import Frames, is_frame_name
from mortcli.readers.mortality.discovery import choose_files, discover
from mortcli.readers.mortality.pairing import pair
from mortcli.readers.mortality.table_file import MortalityFile, read_table
from mortcli.readers.tabular.files import Location
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.layout import Layout
from mortcli.readers.tabular.options import ReadOptions, Source
from mortcli.readers.tabular.vocabulary import read_file_name
from mortcli.wording import did_you_mean, quoted

_TABLE_SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx", ".gz", ".xml")
_MANY_POPULATIONS = 4
RunAll = Callable[[Sequence[Callable[[], MortalityFile]]], list[MortalityFile]]


@dataclass
class Reader:
    """Reads each file once, and remembers what it read."""

    options: ReadOptions = field(default_factory=ReadOptions)  # for a file that has none of its own
    rate_type: str | None = None
    frames: Frames = field(default_factory=dict)
    tables: dict[tuple[Location, str], MortalityFile] = field(default_factory=dict)
    files: dict[Location, InputFile] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    run_all: RunAll | None = None  # to read many files side by side

    def from_hmd(self, root: Path, populations: Sequence[str] = ()) -> list[Surface]:
        """`populations` saves reading the others, where file and folder names are enough to tell."""
        if is_frame_name(str(root)) or (root.suffix.lower() in _TABLE_SUFFIXES and not root.is_dir()):
            return self.from_files({"table": str(root)})
        found = discover(root)
        wanted = {name.lower() for name in populations}
        named = {name: files for name, files in found.items() if name.lower() in wanted}
        chosen = named if wanted and len(named) >= len(wanted) else found
        roles = {name: choose_files(name, files) for name, files in chosen.items()}
        if self.run_all and len(roles) >= _MANY_POPULATIONS:
            files = [(one, replace(self.options, role=role)) for own in roles.values() for role, one in own.items()]
            for table, file in zip(
                self.run_all([partial(read_table, one, how) for one, how in files]), files, strict=True
            ):
                self._keep(*file, table)
        return [
            replace(surface, population=surface.population or name)
            for name, own in roles.items()
            for surface in self._pair({role: self._read(one, role) for role, one in own.items()})
        ]

    def from_files(self, paths: Mapping[str, str | Source | Mapping[str, str | Source]]) -> list[Surface]:
        """`paths` are by role. Each is one file, or a file for each sex."""
        sexes = list(dict.fromkeys(sex for path in paths.values() if isinstance(path, Mapping) for sex in path))
        surfaces, name = [], ""
        for sex in sexes or [""]:
            files = {role: path.get(sex) if isinstance(path, Mapping) else path for role, path in paths.items()}
            if not all(files.values()):
                raise InputError(f"data.{' and data.'.join(paths)} must name files for the same sexes.")
            sources = {
                role: Source(one, self.options) if isinstance(one, str) else one for role, one in files.items() if one
            }
            locations = {role: Location.named(source.path, self.frames) for role, source in sources.items()}
            tables = {role: self._read(locations[role], role, source.options) for role, source in sources.items()}
            main = next(location for role, location in locations.items() if role not in ("exposures", "january_counts"))
            read = self._pair(tables)
            hints = read_file_name(main.pure)
            named = {read_file_name(location.pure).sex for location in locations.values()} | {sex}
            if {"female", "male"} <= named and not all(surface.sex for surface in read):
                names = " and ".join(map(str, locations.values()))
                raise InputError(f"{names}: the names point to different sexes. Check the files, or rename them.")
            codes = [read_file_name(location.pure).population for location in locations.values()]
            titles = [table.title.population for table in tables.values()]
            name = next(filter(None, [name, *codes, *titles, _name_from_file(main, bool(sexes))]))
            mine = [surface for surface in read if not sex or surface.sex in ("", sex)]
            if not mine:
                raise InputError(f"{main} is given for {sex}, but says that it is for {read[0].sex}. Check the file.")
            surfaces += [
                replace(surface, population=surface.population or name, sex=surface.sex or sex or hints.sex)
                for surface in mine
            ]
        return surfaces

    def _read(self, location: Location, role: str, options: ReadOptions | None = None) -> MortalityFile:
        keep = options is not None  # a file that the spec names may be named again, with other keys
        options = replace(options or self.options, role=role)
        if (key := (location, repr(options))) not in self.tables:
            self._keep(location, options, read_table(self._file(location) if keep else location, options))
        return self.tables[key]

    def _file(self, location: Location) -> InputFile:
        if location not in self.files:
            self.files[location] = InputFile.read(location)
        return self.files[location]

    def _keep(self, location: Location, options: ReadOptions, table: MortalityFile) -> None:
        self.tables[location, repr(options)] = table
        self.warnings += table.warnings

    def _pair(self, tables: Mapping[str, MortalityFile]) -> list[Surface]:
        _check_options_apply(list(tables.values()))
        surfaces = pair(tables, self.rate_type, self.warnings)
        kind = "q" if surfaces[0].from_q else "m"
        for key, table in self.tables.items():
            if table is tables.get(table.options.role):
                self.tables[key] = replace(table, layouts=[_as_used(one, table, kind) for one in table.layouts])
        return surfaces


def _as_used(layout: Layout, table: MortalityFile, rate_type: str) -> Layout:
    """With what its spec key and data.rate_type settled."""
    role = table.options.role
    if role in ("deaths", "exposures", "january_counts"):
        return replace(layout, holds=layout.holds or ["counts" if role == "january_counts" else role])
    if role == "table" and {"deaths", "exposures"} <= {grid.quantity for grid in table.grids}:
        return layout
    return replace(layout, holds=[rate_type, *(one for one in layout.holds if one == "exposures")])


def _check_options_apply(tables: Sequence[MortalityFile]) -> None:
    """A key for every file need fit only one of them, but one that fits none is a mistake."""
    for table in tables:
        for heading, key in table.options.named_columns.items():
            if not any(heading in other.directed for other in tables):
                raise InputError(
                    f"{table.location} has no column {quoted(heading)}, which data.{key} names. "
                    f"{table.columns_listed} Choose from those."
                )
        if table.options.per and not any(layout.per for other in tables for layout in other.layouts):
            raise InputError(f"{table.location} holds no rates, so data.per has nothing to apply to. Remove it.")


def _name_from_file(location: Location, by_sex: bool) -> str:
    return location.pure.parent.name or "population" if by_sex and not location.held else location.pure.stem


def keep_populations(surfaces: list[Surface], wanted: Sequence[str]) -> list[Surface]:
    """Raises ValueError, saying what there is, for a name that is absent."""
    names = list(dict.fromkeys(surface.population for surface in surfaces))
    for name in wanted:
        if name.lower() not in map(str.lower, names):
            raise ValueError(
                f"the data has no population '{name}'. It has {', '.join(names)}.{did_you_mean(name, names)}"
            )
    order = list(dict.fromkeys(name.lower() for name in wanted))
    return [surface for name in order for surface in surfaces if surface.population.lower() == name]
