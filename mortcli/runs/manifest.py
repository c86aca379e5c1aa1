"""run.json: what a command was asked, what it read and what it said. docs/outputs.md describes each key."""

from collections.abc import Iterable
from typing import Any, Literal, NotRequired, TypedDict, cast

from mortcli.diagnostics import UNCODED, Diagnostic, Message, Severity

FORMAT_VERSION = 3
Command = Literal["fit", "project", "backtest", "update"]
Json = dict[str, Any]


class InputRecord(TypedDict):
    path: str
    sha256: str
    released: str | None
    key: NotRequired[str]  # the spec key that names it, for a file other than the data
    read_as: NotRequired[list[Json]]


class SeriesRecord(TypedDict):
    population: str
    sex: str
    ages: str
    years: str


class Manifest(TypedDict):
    format_version: int
    command: Command
    valued: bool
    created: str
    versions: dict[str, str]
    spec: Json  # with its defaults
    given: Json  # the keys that were set, as they were written
    models: list[Json]
    series: list[SeriesRecord]
    inputs: list[InputRecord]
    messages: list[Message]
    # The texts of `messages` again, by severity, for scripts. `with_diagnostics` keeps them in step.
    notes: list[str]
    warnings: list[str]
    remarks: list[str]
    failures: list[str]
    lead: list[str]  # what an update changed
    new_movements: int  # the last so many rows of movement.csv are this run's
    timings: dict[str, float]
    fit_seconds: list[Json]
    folder: NotRequired[str]
    updated_from: NotRequired[str]
    files: dict[str, str]  # each one's SHA-256; empty until they are written


def diagnostics_of(manifest: Manifest) -> list[Diagnostic]:
    return [Diagnostic(one["code"], one["severity"], one["message"]) for one in manifest["messages"]]


def with_diagnostics(manifest: Manifest, diagnostics: Iterable[Diagnostic]) -> Manifest:
    """A copy of the manifest with these diagnostics in place of its own, each once."""
    distinct, changed = list(dict.fromkeys(diagnostics)), manifest.copy()

    def texts(*severities: Severity) -> list[str]:
        return [one.message for one in distinct if one.severity in severities and one.code != "update-summary"]

    changed["messages"] = [one.stored() for one in distinct]
    changed["lead"] = [one.message for one in distinct if one.code == "update-summary"]
    changed["notes"], changed["failures"] = texts("note"), texts("error")
    changed["warnings"], changed["remarks"] = texts("warning", "remark"), texts("remark")
    return changed


def completed(stored: Json) -> Manifest:
    """A manifest as any release wrote it, with the keys that later ones added."""
    defaults = {"valued": "life_expectancy.csv" in stored["files"], "new_movements": 0, "fit_seconds": []}
    manifest = cast(Manifest, stored | {key: value for key, value in defaults.items() if key not in stored})
    if "messages" in stored:
        return with_diagnostics(manifest, diagnostics_of(manifest))
    remarks = stored.get("remarks", [])
    found = [Diagnostic.note("update-summary", line) for line in stored.get("lead", [])]
    # The report repeats the basis, which those releases marked by its first words alone.
    found += [
        Diagnostic("basis" if line.startswith("Basis for") else UNCODED, "note", line)
        for line in stored.get("notes", [])
    ]
    found += [Diagnostic(UNCODED, "remark" if line in remarks else "warning", line) for line in stored["warnings"]]
    found += [Diagnostic(UNCODED, "error", line) for line in stored.get("failures", [])]
    return with_diagnostics(manifest, found)
