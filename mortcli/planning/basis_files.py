"""The files that a basis names, read once each and matched to the sexes."""

from collections.abc import Mapping
from typing import Any, NoReturn

from mortcli.diagnostics import Diagnostic
from mortcli.errors import InputError
from mortcli.planning.data_files import input_record, source_of
from mortcli.readers.bases.age_tables import AgeTable, read_age_tables
from mortcli.readers.bases.checks import check_base_table, check_scale
from mortcli.readers.tabular.files import Location
from mortcli.readers.tabular.options import ReadOptions
from mortcli.runs.manifest import InputRecord
from mortcli.sexes import SEXES
from mortcli.spec.data_keys import FileSpec
from mortcli.spec.loading import Loaded
from mortcli.spec.valuation_keys import BasisSpec

TABLES = ("table", "deferred_table", "spouse_table")


class BasisFiles:
    def __init__(self, loaded: Loaded, spec: BasisSpec) -> None:
        self.loaded, self.spec = loaded, spec
        self.diagnostics: list[Diagnostic] = []
        self.inputs: list[InputRecord] = []
        self._read: dict[tuple[str, str], dict[str, AgeTable]] = {}
        for key in (*TABLES, "improvements"):
            given = getattr(spec, key)
            for sex, file in given.items() if isinstance(given, dict) else [("", given)]:
                if isinstance(file, FileSpec) or (isinstance(file, str) and file not in ("model", "none")):
                    self._read[key, sex] = self._tables_in(file, key, sex)

    def refuse(self, key: str, problem: str, sex: str = "") -> NoReturn:
        raise InputError(f"{self.loaded.document.locate(('basis', key, sex) if sex else ('basis', key))}: {problem}")

    def _tables_in(self, file: str | FileSpec, key: str, sex: str) -> dict[str, AgeTable]:
        path, options = source_of(file, ReadOptions(role=f"basis.{key}"))
        if options.sum_over or options.holds:
            self.refuse(key, "sum_over and holds are for data, not for a basis. Remove them.", sex)
        try:
            location = Location.named(path, self.loaded.document.frames)
            self.inputs.append(input_record(location, f"basis.{key}"))
            tables = read_age_tables(location, options, None if key == "improvements" else self.spec.year)
            for table in tables.values():
                found = check_scale(table) if key == "improvements" else check_base_table(table, self.spec.year)
                self.diagnostics += [Diagnostic.warning("basis-file", line) for line in found]
        except InputError as error:
            self.refuse(key, str(error), sex)
        return tables

    @property
    def sexes(self) -> list[str]:
        """The sexes that the main table has, or failing that the other keys; none if nothing tells them apart."""
        for key in (*TABLES, "improvements", "multiplier", "age_shift"):
            given = getattr(self.spec, key)
            named = given if isinstance(given, dict) else self._read.get((key, ""), {})
            if found := [sex for sex in SEXES if sex in named]:
                return found
        return []

    def setting(self, key: str, sex: str) -> Any:
        given = getattr(self.spec, key)
        if isinstance(given, Mapping) and sex not in given:
            self.refuse(key, f"has {' and '.join(given)}, and nothing for {sex}. Add that, or set data.sex.")
        return given[sex] if isinstance(given, Mapping) else given

    def table(self, key: str, sex: str) -> AgeTable | None:
        """One sex's table under a key, or None if the key names no file.

        One sex's table serves another only where both are given that file.
        """
        given, file = getattr(self.spec, key), self.setting(key, sex)
        named = sex if isinstance(given, dict) else ""
        if (tables := self._read.get((key, named))) is None:
            return None
        if found := tables.get(sex) or tables.get(""):
            return found
        if len(tables) == 1 and (
            "total" in tables or (named and given.get(next(iter(tables))) == file) or named == "total"
        ):
            return next(iter(tables.values()))
        held = f"{next(iter(tables.values())).name} is for {' and '.join(tables)}, not {sex}."
        remedy = (
            "Are two files swapped?" if named else "Give a file for each, as {female: ..., male: ...}, or set data.sex."
        )
        self.refuse(key, f"{held} {remedy}", named)
