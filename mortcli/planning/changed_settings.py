"""Which settings differ from those of a stored run, among the ones that bear on its results."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mortcli.planning.registry import ADJUSTMENTS, CONTRACTS
from mortcli.runs.manifest import InputRecord
from mortcli.runs.stored_run import StoredRun
from mortcli.spec.document import map_paths
from mortcli.spec.entries import resolve
from mortcli.spec.loading import Loaded, Request

_OF_ANY_RUN = ("seed", "join_sexes", "fractional_age", "distributions")


def changed_settings(run: StoredRun, loaded: Loaded, inputs: Sequence[InputRecord], valued: bool) -> list[str]:
    """The keys that differ from the stored run's.

    `inputs` are the files other than data that the spec names. Such a file counts by its content, not its place.
    """
    before, now = (_bearing(one, run.has_exposures, valued) for one in (run.load(Request()), loaded))
    changed = list(_differences(before, now))
    stored = [one for one in run.manifest["inputs"] if "key" in one]
    old, new = (
        {one["key"]: [file["sha256"] for file in files if file["key"] == one["key"]] for one in files}
        for files in (stored, inputs)
    )
    changed += [key for key in new if old.get(key, new[key]) != new[key]]
    if not stored and valued and any(annuity.yield_curve for annuity in loaded.spec.annuities):
        changed.append("perhaps the yield curve")  # format 1 kept no hash
    return list(dict.fromkeys(changed))


def _bearing(loaded: Loaded, has_exposures: bool, valued: bool) -> dict[str, Any]:
    spec = loaded.spec.model_dump(mode="json")
    of_values = ("basis", "closure", *ADJUSTMENTS, *CONTRACTS, "value_at_risk", "second_opinion")
    bearing = _OF_ANY_RUN + of_values if valued else _OF_ANY_RUN
    kept: dict[str, Any] = map_paths({key: spec[key] for key in bearing}, lambda _: "a file")
    parts = sorted(
        (one.label, one.estimator, at, part)
        for one in resolve(loaded, has_exposures)
        for at, part in enumerate((one, *one.members))
    )
    forecasts = [part.forecast.model_dump(mode="json") for *_, part in parts]
    kept["forecast"] = {key: [forecast[key] for forecast in forecasts] for key in forecasts[0]}
    kept |= {key: [getattr(part.options, key) for *_, part in parts] for key in ("tolerance", "max_iterations")}
    return kept | {"data": {"year_weights": sorted(spec["data"]["year_weights"].items())}}


def _differences(before: Mapping[str, Any], now: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in now.items():
        if isinstance(value, dict) and isinstance(before[key], dict) and value.keys() == before[key].keys():
            yield from _differences(before[key], value, f"{prefix}{key}.")
        elif value != before[key]:
            yield prefix + key
