"""A stored run, opened to be projected or updated, and checked against the spec that asks for it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mortcli.data.pools import sharing_work
from mortcli.data.series import Sample, Series
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.errors import InputError, option
from mortcli.fitting.result import FitResult
from mortcli.fitting.shock_years import ShockFreeFit
from mortcli.frames import Frames
from mortcli.rows import Keys
from mortcli.runs import run_folder, stored_fits
from mortcli.runs.earlier_defaults import with_earlier_defaults
from mortcli.runs.manifest import InputRecord, Manifest
from mortcli.runs.migration import migrate
from mortcli.runs.relocation import relocated
from mortcli.spec.document import Document, Key, from_mapping
from mortcli.spec.entries import Entry
from mortcli.spec.loading import Loaded, Request, load
from mortcli.tables.registry import HISTORY
from mortcli.wording import spans

if TYPE_CHECKING:
    import pandas as pd

_DEFINING = ("data", "model", "estimator", "tolerance", "max_iterations")


@dataclass(frozen=True)
class StoredRun:
    folder: Path | None  # None for results that are still in memory
    manifest: Manifest
    content: dict[str, Any]
    diagnostics: list[Diagnostic]
    held_tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    frames: Frames = field(default_factory=dict)
    edited: Sequence[str] = ()  # tables of its history that are no longer as they were written
    accept_edits: bool = False

    @classmethod
    def open(cls, folder: Path, accept_edits: bool = False) -> StoredRun:
        manifest = run_folder.read_manifest(folder)
        if stored_fits.FILE not in manifest["files"]:
            raise InputError(
                f"{folder} holds a {manifest['command']}, which stores no fit. Give the folder of a fit or an update."
            )
        content = stored_fits.parse(run_folder.read_file(folder, manifest, stored_fits.FILE, verify=True))
        edited = run_folder.edited_files(folder, manifest, [f"{name}.csv" for name in HISTORY])
        return cls(folder, manifest, content, migrate(manifest, content), edited=edited, accept_edits=accept_edits)

    @property
    def name(self) -> str:
        return str(self.folder or "from_run")

    def tables(self, names: Sequence[str]) -> dict[str, pd.DataFrame]:
        """The named tables, leaving out any that the run lacks."""
        if self.folder and not self.held_tables:
            return run_folder.read_tables(self.folder, self.manifest, names)
        return {name: self.held_tables[name] for name in names if name in self.held_tables}

    def history(self) -> dict[str, pd.DataFrame]:
        if self.edited and not self.accept_edits:
            raise InputError(
                f"{self.name}/{self.edited[0]} has been changed or removed since mortcli wrote it, and the history "
                "cannot be recomputed. Restore it from a backup, or accept it as it is with "
                f"{option('--overwrite', 'overwrite=True')}."
            )
        gone = [name for name in self.edited if self.folder and not (self.folder / name).exists()]
        return self.tables([name for name in HISTORY if f"{name}.csv" not in gone])

    def intact_tables(self, names: Sequence[str]) -> dict[str, pd.DataFrame]:
        """The named tables, leaving out any that are no longer as they were written."""
        if self.folder and not self.held_tables:
            names = [name for name in names if not run_folder.edited_files(self.folder, self.manifest, [f"{name}.csv"])]
        return self.tables(names)

    @property
    def has_values(self) -> bool:
        return self.manifest["valued"]

    @cached_property
    def given(self) -> dict[str, Any]:
        given = {key: value for key, value in self.manifest["given"].items() if key != "output"}
        return relocated(given, self.manifest, run_folder.real_path(self.folder)) if self.folder else given

    @property
    def populations(self) -> list[str]:
        return list(dict.fromkeys(record["population"] for record in self.content["fits"]))

    @property
    def has_exposures(self) -> bool:
        return all(surface["exposures"] is not None for surface in self.content["surfaces"])

    @cached_property
    def _surfaces(self) -> list[Surface]:
        return [stored_fits.decode_surface(surface) for surface in self.content["surfaces"]]

    def sample(self, result: FitResult, year_weights: Mapping[int, float]) -> Sample:
        """A fit's stored data under those weights, beside every series that the same model was fitted to."""
        surfaces = (result.surface, *self._peers(result))
        own, *others = (Series(one.unweighted(), year_weights=year_weights) for one in surfaces)
        return Sample(own, tuple(others))

    def load(self, request: Request, updating: bool = False) -> Loaded:
        """The request's spec on top of this run's."""
        return with_earlier_defaults(load(request, partial(self._settings, updating=updating)), self.manifest["spec"])

    def is_reweighted(self, result: FitResult, year_weights: Mapping[int, float]) -> bool:
        """Whether those weights differ from the ones that this fit, or the rest of its pool, was made with."""
        sample = self.sample(result, year_weights)
        pairs = zip((sample.series, *sample.peers), (result.surface, *self._peers(result)), strict=True)
        return any((new.window().weights.max(axis=0) != old.weights.max(axis=0)).any() for new, old in pairs)

    def _peers(self, result: FitResult) -> list[Surface]:
        records = [one for one in self.content["fits"] if (one["model"], one["estimator"]) == result.keys[2:]]
        return [self._surfaces[one["surface"]] for one in records] if result.recipe.pools else []

    @property
    def data_inputs(self) -> list[InputRecord]:
        return [one for one in self.manifest["inputs"] if "key" not in one]

    def _settings(self, whole_spec: bool, updating: bool) -> Document:
        """What a request inherits. A whole spec gets only what defines the fit, so a key removed from it is gone."""
        given = {key: value for key, value in self.given.items() if updating or key != "tables"}
        if whole_spec:
            given = {key: value for key, value in given.items() if key in _DEFINING}
        if whole_spec and updating:
            data = {key: value for key, value in given["data"].items() if key != "year_weights"}
            given["data"] = data | (
                {"years": self.manifest["spec"]["data"]["years"].split("-")[0] + "-"} if "years" in data else {}
            )
        place = str(self.folder / run_folder.MANIFEST) if self.folder else self.name
        return replace(from_mapping(given, place, (self.folder or Path()).absolute()), frames=dict(self.frames))

    @sharing_work()
    def fit_results(self, loaded: Loaded, entries: Sequence[Entry], whole: bool) -> list[FitResult]:
        """The stored fits that the spec names. With `whole`, it must name them all."""
        loaded.refuse(
            [
                (key, f"{difference} in the stored run, {self.name}. Keep the stored setting, or start a new fit")
                for key, difference in self._differences(loaded, entries, whole)
            ]
        )
        data = loaded.spec.data
        by_name: dict[tuple[str, str], Entry] = {(entry.label, entry.estimator): entry for entry in entries}
        wanted = [name.lower() for name in data.populations]
        surfaces = self._surfaces
        fit_results = []
        for record in self.content["fits"]:
            keys = Keys(*(record[name] for name in Keys._fields))
            entry = by_name.get(keys[2:])
            named = (whole or wanted == ["all"] or keys.population.lower() in wanted) and (
                not data.given("sex") or keys.sex in data.sex
            )
            if entry and named:
                recipe = entry.recipe
                fit = record["fit"] and recipe.family.restored(record["fit"], surfaces, recipe)
                shock_free = ShockFreeFit()
                if kept := record.get("underlying"):
                    second = recipe.family.restored(kept["fit"], surfaces, recipe)
                    shock_free = ShockFreeFit(
                        tuple(kept["years"]), second, "", kept.get("half_life", 0.0), kept.get("revised", False)
                    )
                fit_results.append(
                    FitResult(recipe, surfaces[record["surface"]], fit, "" if fit else record["error"], shock_free)
                )
        return fit_results

    def _differences(self, loaded: Loaded, entries: Sequence[Entry], whole: bool) -> Iterator[tuple[Key, str]]:
        data, records = loaded.spec.data, self.content["fits"]
        old = {(record["model"], record["estimator"]): record["definition"] for record in records}
        new = {(entry.label, entry.estimator): entry for entry in entries}
        if not new.keys() <= old.keys() or (whole and new.keys() != old.keys()):
            named = [", ".join(" by ".join(name) for name in names) for names in (new, old)]
            yield ("model",), f"the model is {named[0]} here, but {named[1]}"
        for name in (name for name in new if name in old):
            for key, value in new[name].definition().items():
                if value != old[name].get(key, value):
                    shown = ("different", "others") if key == "members" else (value, old[name][key])
                    yield ((*new[name].key, key), f"model {name[0]} has {key} {shown[0]} here, but {shown[1]}")

        sexes = list(dict.fromkeys(record["sex"] for record in records))
        if data.given("sex") and (not set(data.sex) <= set(sexes) or (whole and set(data.sex) != set(sexes))):
            yield ("data", "sex"), f"sex is {', '.join(data.sex)} here, but {', '.join(sexes)}"
        known = [name.lower() for name in self.populations] + ["all"]
        if not whole and (absent := [name for name in data.populations if name.lower() not in known]):
            yield (("data", "populations"), f"the population is {absent[0]} here, but {', '.join(self.populations)}")

        before = self.manifest["spec"]["data"]
        now = data.model_dump(mode="json")
        for key in ("clip_cohorts", "expand", "fill"):
            if now[key] != before.get(key, now[key]):
                yield ("data", key), f"{key} is {now[key]} here, but {before[key]}"
        stored_ages = {
            f"{surface['ages'][0]}-{surface['ages'][-1] + surface['widths'][-1] - 1}"
            for surface in self.content["surfaces"]
        }
        if data.given("ages") and now["ages"] not in {before["ages"], *stored_ages} and None not in data.ages:
            yield ("data", "ages"), f"ages are {now['ages']} here, but {', '.join(sorted(stored_ages))}"

    def check_data(self, fit_results: Sequence[FitResult], surfaces: dict[tuple[str, str], Surface]) -> None:
        """Refuse newly read data that do not continue the stored series."""
        stored = {result.keys[:2]: result.surface for result in fit_results}
        problem = ""
        if stored.keys() != surfaces.keys():
            listed = [", ".join(" ".join(name) for name in names) for names in (surfaces, stored)]
            problem = f"the population and sex are {listed[0]} here, but {listed[1]}"
        for name in (name for name in stored if name in surfaces):
            old, new = stored[name], surfaces[name]
            if old.ages.tolist() != new.ages.tolist():
                problem = f"the ages of {old.name} are {spans(new.ages)} here, but {spans(old.ages)}"
            elif new.years[0] > old.years[0]:
                problem = f"the years of {old.name} start in {new.years[0]} here, but in {old.years[0]}"
            elif new.years[-1] < old.years[-1]:
                raise InputError(
                    f"data: {old.name} ends in {new.years[-1]} here, but in {old.years[-1]} in the stored run, "
                    f"{self.name}. Check that the files are the newest and are whole, and that data.years allows them."
                )
            elif (old.exposures is None) != (new.exposures is None):
                held = "no exposures" if new.exposures is None else "exposures"
                problem = f"{old.name} has {held} here, unlike"
        if problem:
            raise InputError(
                f"data: {problem} in the stored run, {self.name}. Keep the stored setting, or start a new fit."
            )


def record_fit(result: FitResult, definition: dict[str, Any]) -> stored_fits.Record:
    shock_free = result.shock_free
    return stored_fits.record_of(
        lambda place_of: (
            result.keys._asdict()
            | {
                "definition": definition,
                "surface": place_of(result.surface),
                "error": result.error,
                "fit": result.fit and result.fit.stored(place_of),
                "underlying": shock_free.fit
                and {
                    "years": shock_free.years,
                    "half_life": shock_free.half_life,
                    "revised": shock_free.is_revised,
                    "fit": shock_free.fit.stored(place_of),
                },
            }
        )
    )


def encode_fits(fit_results: Sequence[FitResult], entries: Sequence[Entry]) -> bytes:
    encoder = stored_fits.Encoder()
    definitions: dict[tuple[str, str], stored_fits.Json] = {
        (one.label, one.estimator): one.definition() for one in entries
    }
    for result in fit_results:
        encoder.add(record_fit(result, definitions[result.keys[2:]]))
    return b"".join(encoder.content())
