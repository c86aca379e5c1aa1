"""Which settings differ from those of a stored run, among the ones that bear on its results."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mortcli.commands.stored_run import StoredRun
from mortcli.spec.entries import resolve
from mortcli.spec.loading import Loaded, Request

_OF_ANY_RUN = ("seed", "fractional_age", "distributions")
_OF_VALUES = ("closure", "life_expectancy", "annuities", "value_at_risk", "second_opinion")


def changed_settings(run: StoredRun, loaded: Loaded, inputs: Sequence[Mapping[str, Any]], valued: bool) -> list[str]:
    """`inputs` are the files other than data that the spec names. Such a file counts by its content, not its place."""
    before, now = (_bearing(one, run.has_exposures, valued) for one in (run.load(Request()), loaded))
    changed = list(_differences(before, now))
    stored = [one for one in run.manifest["inputs"] if "key" in one]
    changed += [new["key"] for old, new in zip(stored, inputs, strict=False) if old["sha256"] != new["sha256"]]
    if not stored and valued and any(annuity.yield_curve for annuity in loaded.spec.annuities):
        changed.append("perhaps the yield curve")  # format 1 kept no hash
    return list(dict.fromkeys(changed))


def _bearing(loaded: Loaded, has_exposures: bool, valued: bool) -> dict[str, Any]:
    spec = loaded.spec.model_dump(mode="json")
    kept = {key: spec[key] for key in (*_OF_ANY_RUN, *(_OF_VALUES if valued else ()))}
    for annuity in kept.get("annuities", ()):
        annuity["yield_curve"] = bool(annuity["yield_curve"])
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
        if isinstance(value, dict):
            yield from _differences(before[key], value, f"{prefix}{key}.")
        elif value != before[key]:
            yield prefix + key
