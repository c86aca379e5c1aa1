"""Making a run's manifest, from its plan and its results."""

import json
import platform
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from mortcli import __version__
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.shock_years import future_shocks
from mortcli.pipeline.plan import Plan, RunResults
from mortcli.runs.earlier_defaults import describe_earlier_defaults
from mortcli.runs.manifest import FORMAT_VERSION, Command, Manifest, SeriesRecord, with_diagnostics
from mortcli.tables.table_set import TableSet


def _infinities(tables: TableSet, written: Mapping[str, Sequence[str]]) -> list[Diagnostic]:
    """Warn of each table that has an infinite number, so that none is written in silence, whatever made it."""
    found = {
        name: [
            key for key, column in tables.columns(name).items() if column.dtype.kind == "f" and np.isinf(column).any()
        ]
        for name in tables
    }
    return [
        Diagnostic.warning(
            "infinite-values",
            f"{name}.csv has infinite values in {', '.join(dict.fromkeys(columns))}. Do not rely on those rows.",
        )
        for name, columns in (found | dict(written)).items()
        if columns
    ]


def make_manifest(
    command: Command, plan: Plan, results: RunResults, timings: dict[str, float], infinite: Mapping[str, Sequence[str]]
) -> Manifest:
    """The run's manifest. `infinite` names the columns with infinite values, in the tables already on disk."""
    spec = plan.loaded.spec.model_dump(mode="json")
    if command == "backtest" and not plan.loaded.spec.forecast.given("simulations"):
        from mortcli.validation.backtest import DEFAULT_PATHS

        spec["forecast"]["simulations"] = DEFAULT_PATHS
    for section, key in plan.loaded.predates:
        del spec[section][key]
    series: dict[str, SeriesRecord] = {
        surface.name: {
            "population": surface.population,
            "sex": surface.sex,
            "ages": f"{surface.ages[0]}-{surface.last_age}",
            "years": f"{surface.years[0]}-{surface.years[-1]}",
        }
        for surface in [*plan.surfaces, *results.surfaces]
    }
    packages = {
        name: sys.modules[name].__version__
        for name in ("numpy", "scipy", "pandas", "statsmodels")
        if name in sys.modules
    }
    manifest: Manifest = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "valued": plan.values,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"mortcli": __version__, "python": platform.python_version()} | packages,
        "spec": spec,
        "given": plan.loaded.given,
        "models": [entry.describe() for entry in plan.entries],
        "series": list(series.values()),
        "inputs": plan.inputs,
        "messages": [],
        "notes": [],
        "warnings": [],
        "remarks": [],
        "failures": [],
        "lead": [],
        "new_movements": results.new_movements,
        "timings": {stage: round(seconds, 4) for stage, seconds in timings.items()},
        "fit_seconds": [keys._asdict() | {"seconds": round(seconds, 6)} for keys, seconds in results.fit_seconds],
        "files": {},
    }
    about_request = plan.diagnostics + describe_earlier_defaults(plan.loaded, plan.surfaces, plan.values)
    if plan.surfaces:
        about_request += future_shocks(plan.surfaces, [entry.recipe for entry in plan.entries])
    if results.unchanged:  # there is no new result to doubt
        about_request = [replace(one, severity="remark") for one in about_request if one.is_warning]
    about_results = results.diagnostics + _infinities(results.tables, infinite) + results.tables.failures
    # Through JSON, so that it is the same in memory as when it is read back.
    return with_diagnostics(json.loads(json.dumps(manifest)), about_request + about_results)
