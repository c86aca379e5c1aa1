"""A run that has ended, whether just now or in a folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mortcli.diagnostics import Diagnostic
from mortcli.errors import InputError
from mortcli.fitting.result import FitResult
from mortcli.runs import run_folder, stored_fits
from mortcli.runs.earlier_defaults import describe_earlier_defaults
from mortcli.runs.manifest import Manifest, diagnostics_of, with_diagnostics
from mortcli.runs.stored_run import StoredRun, encode_fits
from mortcli.spec.entries import Entry, resolve
from mortcli.spec.loading import Loaded, Request
from mortcli.tables.table_set import TableSet


@dataclass(frozen=True)
class FinishedRun:
    tables: TableSet
    manifest: Manifest
    loaded: Loaded | None = None
    entries: Sequence[Entry] = ()
    fit_results: Sequence[FitResult] = ()
    folder: Path | None = None  # where it was written
    unchanged: str = ""  # why nothing was
    stored: StoredRun | None = None  # the same fits, where they have been stored already

    @classmethod
    def open(cls, folder: Path) -> "FinishedRun":
        from mortcli.tables.data_frames import arrange

        with run_folder.Locks() as locks:
            locks.hold_for_reading(folder, keep=False)
        manifest = run_folder.read_manifest(folder)
        tables = TableSet(
            {name: arrange(name, table) for name, table in run_folder.read_tables(folder, manifest).items()}
        )
        if stored_fits.FILE not in manifest["files"]:
            return cls(tables, manifest, folder=folder)
        run = replace(StoredRun.open(folder), held_tables=tables)
        loaded = run.load(Request())
        entries = resolve(loaded, run.has_exposures)
        fit_results = run.fit_results(loaded, entries, whole=False)
        found = run.diagnostics + describe_earlier_defaults(
            loaded, [one.surface for one in fit_results], run.has_values
        )
        new = [one for one in found if one.message not in manifest["warnings"]]
        told = with_diagnostics(run.manifest, diagnostics_of(manifest) + new)
        return cls(tables, told, loaded, entries, fit_results, folder, stored=run)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The run's diagnostics, including the failures that format 1 kept only in its tables."""
        return diagnostics_of(self.manifest) + ([] if self.manifest["failures"] else self.tables.failures)

    def is_in(self, folder: Path) -> bool:
        """Whether that folder still holds this very run."""
        stored = run_folder.stored_manifest(folder)
        own = self.stored.manifest if self.stored else self.manifest
        return bool(stored and stored["files"] == own["files"])

    def as_stored_run(self) -> StoredRun:
        """The run passed through the stored format, so that going on from memory and from a folder cannot differ."""
        if self.stored:
            return self.stored
        if not (self.fit_results and self.loaded):
            raise InputError(
                f"from_run holds a {self.manifest['command']}, which keeps no fit. Give the results of a fit."
            )
        content = stored_fits.parse(encode_fits(self.fit_results, self.entries))
        return StoredRun(None, self.manifest, content, [], self.tables, self.loaded.document.frames)
