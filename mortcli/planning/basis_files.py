"""The files that a basis names, read once each and matched to the sexes."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NoReturn

from mortcli.errors import InputError
from mortcli.planning.named_files import NamedFiles
from mortcli.readers.bases.age_grid import AgeTable
from mortcli.readers.bases.age_tables import Wanted, read_age_tables
from mortcli.sexes import SEXES
from mortcli.spec.data_keys import BasisFileSpec
from mortcli.spec.loading import Loaded
from mortcli.spec.valuation_keys import BasisSpec

TABLES = ("table", "deferred_table", "spouse_table")


class BasisFiles:
    def __init__(self, loaded: Loaded, spec: BasisSpec, files: NamedFiles) -> None:
        self.loaded, self.spec = loaded, spec
        self._read: dict[tuple[str, str], dict[str, AgeTable]] = {}
        for key in (*TABLES, "improvements"):
            given = getattr(spec, key)
            for sex, file in given.items() if isinstance(given, dict) else [("", given)]:
                if isinstance(file, BasisFileSpec) or (
                    isinstance(file, str) and file not in ("model", "table", "none")
                ):
                    read = partial(read_age_tables, wanted=self._wanted(key, sex))
                    self._read[key, sex] = files.read(
                        ("basis", key, sex) if sex else ("basis", key), file, read, "basis-file"
                    )

    def _wanted(self, key: str, sex: str) -> Wanted:
        if key == "improvements":
            return Wanted()
        given = self.spec.improvements
        ways = [way for own, way in given.items() if sex in ("", own)] if isinstance(given, dict) else [given]
        return Wanted(self.spec.year, with_other_years=key == "table" and "table" in ways)

    def refuse(self, key: str, problem: str, sex: str = "") -> NoReturn:
        raise InputError(f"{self.loaded.document.locate(('basis', key, sex) if sex else ('basis', key))}: {problem}")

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
