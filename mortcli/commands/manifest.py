"""run.json: the record of what a command was asked and what it did."""

import json
import platform
import sys
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from mortcli import __version__
from mortcli.commands.planning import Plan, Product, lasting_shocks
from mortcli.output import run_folder
from mortcli.wording import Remark


def _infinities(made: dict[str, pd.DataFrame]) -> list[str]:
    """The last guard: whatever made a number infinite, it is not written in silence."""
    notes = []
    for name, table in made.items():
        columns = [str(key) for key, column in table.items() if column.dtype.kind == "f" and np.isinf(column).any()]
        if columns:
            notes.append(f"{name}.csv has infinite values in {', '.join(columns)}. Do not rely on those rows.")
    return notes


def make_manifest(command: str, plan: Plan, product: Product, timings: dict[str, float]) -> dict[str, Any]:
    spec = plan.loaded.spec.model_dump(mode="json")
    if command == "backtest" and not plan.loaded.spec.forecast.given("simulations"):
        from mortcli.studies.backtest import DEFAULT_PATHS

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
        for surface in [*plan.surfaces, *(outcome.surface for outcome in product.outcomes)]
    }
    packages = {
        name: sys.modules[name].__version__
        for name in ("numpy", "scipy", "pandas", "statsmodels")
        if name in sys.modules
    }
    asked = plan.warnings + lasting_shocks(plan.loaded, plan.surfaces)
    warnings = asked + product.warnings + _infinities(product.tables)
    manifest = {
        "format_version": run_folder.FORMAT_VERSION,
        "command": command,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"mortcli": __version__, "python": platform.python_version()} | packages,
        "spec": spec,
        "given": plan.loaded.given,
        "models": [entry.describe() for entry in plan.entries],
        "series": list(series.values()),
        "inputs": plan.inputs,
        "notes": list(dict.fromkeys(product.notes)),
        "lead": list(product.lead),
        "new_movements": product.new_movements,
        "warnings": list(dict.fromkeys(warnings)),
        # A run that changes nothing has no new result to doubt.
        "remarks": [line for line in asked if isinstance(line, Remark) or product.unchanged],
        "timings": {stage: round(seconds, 4) for stage, seconds in timings.items()},
    }
    return dict(json.loads(json.dumps(manifest)))
