"""run.json: the record of what a command was asked and what it did."""

import json
import platform
import sys
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from mortcli import __version__
from mortcli.pipeline.plan import Plan, RunResults, lasting_shocks
from mortcli.runs import run_folder
from mortcli.tables.table_set import TableSet
from mortcli.wording import Remark


def _infinities(tables: TableSet, written: Mapping[str, Sequence[str]]) -> list[str]:
    """The last guard: whatever made a number infinite, it is not written in silence."""
    found = {
        name: [
            key for key, column in tables.columns(name).items() if column.dtype.kind == "f" and np.isinf(column).any()
        ]
        for name in tables
    }
    return [
        f"{name}.csv has infinite values in {', '.join(dict.fromkeys(columns))}. Do not rely on those rows."
        for name, columns in (found | dict(written)).items()
        if columns
    ]


def make_manifest(
    command: str, plan: Plan, results: RunResults, timings: dict[str, float], infinite: Mapping[str, Sequence[str]]
) -> dict[str, Any]:
    """`infinite` names such columns in the tables that have gone to disk already."""
    spec = plan.loaded.spec.model_dump(mode="json")
    if command == "backtest" and not plan.loaded.spec.forecast.given("simulations"):
        from mortcli.validation.backtest import DEFAULT_PATHS

        spec["forecast"]["simulations"] = DEFAULT_PATHS
    if plan.loaded.predates_shocks:
        del spec["forecast"]["shocks"]
    series = {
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
    asked = plan.warnings + lasting_shocks(plan.loaded, plan.surfaces)
    warnings = asked + results.warnings + _infinities(results.tables, infinite)
    manifest = {
        "format_version": run_folder.FORMAT_VERSION,
        "command": command,
        "valued": plan.values,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"mortcli": __version__, "python": platform.python_version()} | packages,
        "spec": spec,
        "given": plan.loaded.given,
        "models": [entry.describe() for entry in plan.entries],
        "series": list(series.values()),
        "inputs": plan.inputs,
        "notes": list(dict.fromkeys(results.notes)),
        "lead": list(results.lead),
        "new_movements": results.new_movements,
        "warnings": list(dict.fromkeys(warnings)),
        "failures": results.tables.failures,
        # A run that changes nothing has no new result to doubt.
        "remarks": [line for line in asked if isinstance(line, Remark) or results.unchanged],
        "timings": {stage: round(seconds, 4) for stage, seconds in timings.items()},
        "fit_seconds": [keys._asdict() | {"seconds": round(seconds, 6)} for keys, seconds in results.fit_seconds],
    }
    return dict(json.loads(json.dumps(manifest)))
