"""Bringing a run stored in an earlier format up to the present one, in memory. The folder is never changed."""

from collections.abc import Iterator

from mortcli import limits
from mortcli.diagnostics import UNCODED, Diagnostic
from mortcli.runs.manifest import Json, Manifest
from mortcli.wording import spans


def migrate(manifest: Manifest, content: Json) -> list[Diagnostic]:
    """Bring `run.json` and `fits.json`, as read, up to date in place. Returns what their user should be told."""
    version = manifest["format_version"]
    warnings = _from_format_1(manifest, content) if version < 2 else []
    if version < 3:
        _from_format_2(content)
    for record in content["fits"]:
        for definition in _with_members(record["definition"]):
            definition.setdefault("constants", "shipped")  # the only set, in a run of any format that names none
    return warnings


def _from_format_2(content: Json) -> None:
    """Give each fit `messages`. In format 2 its warnings were bare texts, under `notes`."""
    for record in content["fits"]:
        for fit in (*_with_members(record["fit"]), *_with_members((record.get("underlying") or {}).get("fit"))):
            fit["messages"] = [Diagnostic(UNCODED, "warning", text).stored() for text in fit.pop("notes")]


def _from_format_1(manifest: Manifest, content: Json) -> list[Diagnostic]:
    for surface in content["surfaces"]:
        surface.update(older=None, from_q=False)
    for record in content["fits"]:
        for definition in _with_members(record["definition"]):
            definition["pool"] = "all"
        for fit in (fit for fit in _with_members(record["fit"]) if fit["spline"]):
            fit["spline"]["last_year"] = content["surfaces"][fit["surface"]]["years"][-1]
    _mark_partial_years(content)
    return _drop_garbled_years(manifest)


def _with_members(record: Json | None) -> list[Json]:
    return [record, *record.get("members", ())] if record else []


def _mark_partial_years(content: Json) -> None:
    """Mark the years that only some of a Li-Lee pool has.

    Format 1 took a change in membership for a change in mortality.
    """
    records, surfaces = content["fits"], content["surfaces"]
    shared = set.intersection(*(set(_weighted_years(surfaces[record["surface"]])) for record in records))
    for fit in (fit for record in records for fit in _with_members(record["fit"]) if fit["common"]):
        common = fit["common"]
        index = dict(zip(common["years"], common["parameters"]["k"][0], strict=True))
        partial = [year for year, k in index.items() if k is not None and year not in shared]
        enough = len(shared & index.keys()) > 2
        common["trend"] = [[None if year in partial and enough else k for year, k in index.items()]]
        if partial:
            fit["notes"].append(
                f"Only some of the pool has {spans(partial)}, which this stored fit took for a change in mortality. "
                "Do not rely on its forecast: fit it again."
            )


def _weighted_years(surface: Json) -> Iterator[int]:
    return (year for year, *weights in zip(surface["years"], *surface["weights"], strict=True) if any(weights))


def _drop_garbled_years(manifest: Manifest) -> list[Diagnostic]:
    """Drop the year weights that format 1 misread: it took the range 2020-2022 for the year 20202022.

    They weighted nothing.
    """
    garbled = []
    for section in (manifest["spec"], manifest["given"]):
        weights = section.get("data", {}).get("year_weights") or {}
        garbled = [key for key in weights if not _is_year(key)]
        for key in garbled:
            del weights[key]
    if not garbled:
        return []
    keys = ", ".join(key.replace("_", "-") for key in garbled)
    return [
        Diagnostic.warning(
            "stored-weights-ignored",
            f"data.year_weights had no effect on {keys} in the stored fit. To weight those years, fit again.",
        )
    ]


def _is_year(key: str) -> bool:
    return key.isdecimal() and limits.FIRST_YEAR <= int(key) <= limits.LAST_YEAR
