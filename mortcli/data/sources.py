"""From the paths that a user gives to named surfaces, whole and as the files have them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from mortcli.data.discovery import choose_files, discover
from mortcli.data.files import Location
from mortcli.data.pairing import pair
from mortcli.data.surface import Surface
from mortcli.data.table_file import Table, read_table
from mortcli.data.vocabulary import read_file_name
from mortcli.errors import InputError
from mortcli.frames import Frames, is_frame_name
from mortcli.wording import did_you_mean

_TABLE_SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx")


@dataclass
class Reader:
    """Reads each file once, and remembers what it read."""

    decimal: str | None = None
    rate_type: str | None = None
    frames: Frames = field(default_factory=dict)
    tables: dict[Location, Table] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def from_hmd(self, root: Path, populations: Sequence[str] = ()) -> list[Surface]:
        """`populations` saves reading the others, where file and folder names are enough to tell."""
        if is_frame_name(str(root)) or (root.suffix.lower() in _TABLE_SUFFIXES and not root.is_dir()):
            return self.from_files({"table": str(root)})
        found = discover(root)
        wanted = {name.lower() for name in populations}
        named = {name: files for name, files in found.items() if name.lower() in wanted}
        chosen = named if wanted and len(named) >= len(wanted) else found
        return [
            replace(surface, population=surface.population or name)
            for name, files in chosen.items()
            for surface in self._pair(choose_files(name, files))
        ]

    def from_files(self, paths: Mapping[str, str | Mapping[str, str]]) -> list[Surface]:
        """`paths` are by role. Each is one file, or a file for each sex."""
        sexes = list(dict.fromkeys(sex for path in paths.values() if not isinstance(path, str) for sex in path))
        surfaces, name = [], ""
        for sex in sexes or [""]:
            files = {role: path if isinstance(path, str) else path.get(sex) for role, path in paths.items()}
            locations = {role: Location.named(path, self.frames) for role, path in files.items() if path}
            if len(locations) < len(files):
                raise InputError(f"data.{' and data.'.join(paths)} must name files for the same sexes.")
            main = next(location for role, location in locations.items() if role != "exposures")
            read = self._pair(locations)
            hints = read_file_name(main.pure)
            named = {read_file_name(location.pure).sex for location in locations.values()} | {sex}
            if {"female", "male"} <= named and not all(surface.sex for surface in read):
                names = " and ".join(map(str, locations.values()))
                raise InputError(f"{names}: the names point to different sexes. Check the files, or rename them.")
            codes = [read_file_name(location.pure).population for location in locations.values()]
            titles = [self.tables[location].title.population for location in locations.values()]
            name = next(filter(None, [name, *codes, *titles, _name_from_file(main, bool(sexes))]))
            mine = [surface for surface in read if not sex or surface.sex in ("", sex)]
            if not mine:
                raise InputError(f"{main} is given for {sex}, but says that it is for {read[0].sex}. Check the file.")
            surfaces += [
                replace(surface, population=surface.population or name, sex=surface.sex or sex or hints.sex)
                for surface in mine
            ]
        return surfaces

    def _pair(self, locations: Mapping[str, Location]) -> list[Surface]:
        for location in locations.values():
            if location not in self.tables:
                self.tables[location] = read_table(location, self.decimal)
                self.warnings += self.tables[location].warnings
        tables = {role: self.tables[location] for role, location in locations.items()}
        return pair(tables, self.rate_type, self.warnings)

    def inputs(self) -> list[dict[str, str | None]]:
        return [
            {"path": str(location), "sha256": table.sha256, "released": table.title.released or None}
            for location, table in self.tables.items()
        ]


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
