"""Running a command from end to end: check, lock, work, publish."""

import json
import platform
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from mortcli import __version__, limits
from mortcli.commands.planning import Plan, Product
from mortcli.commands.stored_run import StoredRun, encode_outcomes
from mortcli.errors import InputError
from mortcli.output import csv_tables, run_folder, stored_fits
from mortcli.parallel.runner import Progress, Runner
from mortcli.spec.loading import Request


@dataclass(frozen=True)
class Options:
    source: Path | None = None  # --from
    write: bool = True
    overwrite: bool = False
    report: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None


@dataclass(frozen=True)
class Finished:
    tables: dict[str, pd.DataFrame]
    manifest: dict[str, Any]
    folder: Path | None = None  # where it was written
    unchanged: str = ""

    @property
    def warnings(self) -> list[str]:
        return list(self.manifest["warnings"])

    @property
    def failures(self) -> list[str]:
        """A line for each fit that failed or did not converge."""
        table = self.tables.get("statistics", self.tables.get("backtest"))
        if table is None:
            return []
        return csv_tables.failure_lines(table)


def _plan(command: str, request: Request, run: StoredRun | None) -> Plan:
    """Each command is imported only when it runs."""
    plan = resolve_name(f"{__package__}.{command}_command:plan_{command}")
    return plan(request, run) if command in ("project", "update") else plan(request)


def execute(command: str, request: Request, options: Options) -> Finished:
    began = time.perf_counter()
    if options.jobs is not None and not 1 <= options.jobs <= limits.JOBS:
        raise InputError(f"--jobs must be from 1 to {limits.JOBS}. Leave it out to use the available cores.")
    with ExitStack() as exits:
        locks = exits.enter_context(run_folder.Locks())
        if options.source is not None:
            # Before reading, or a second update could build on a run that the first is about to replace.
            locks.hold_for_reading(options.source, keep=command == "update" and options.write)
        runner = exits.enter_context(Runner(options.jobs, options.scheduler, options.progress))
        plan = _plan(command, request, StoredRun.open(options.source) if options.source else None)
        folder = None
        if options.write:
            default = options.source if command == "update" and options.source else Path("results", command)
            folder = Path(plan.loaded.spec.output or default)
            run_folder.check_destination(folder, command, options.overwrite)
            locks.hold(folder)
            run_folder.check_destination(folder, command, options.overwrite)
        timings = {"reading": time.perf_counter() - began}
        product = plan.work(runner)
        timings |= {stage.lower(): seconds for stage, seconds in runner.timings.items()}
        manifest = _manifest(command, plan, product, timings | {"total": time.perf_counter() - began})
        if folder is None or product.unchanged:
            return Finished(product.tables, manifest, None, product.unchanged)

        files = {f"{name}.csv": csv_tables.to_csv(table) for name, table in product.tables.items()}
        if product.outcomes:
            files[stored_fits.FILE] = encode_outcomes(product.outcomes, plan.entries)
        if options.report:
            from mortcli.output.report import render

            files |= render(product.tables, manifest)
        run_folder.publish(folder, files, manifest)
    return Finished(product.tables, manifest, folder)


def add_report(folder: Path) -> Path:
    from mortcli.output.report import is_report_file, render

    with run_folder.Locks() as locks:
        locks.hold_for_reading(folder, keep=True)
        manifest = run_folder.read_manifest(folder)
        files = {
            name: run_folder.read_file(folder, manifest, name, verify=name == stored_fits.FILE)
            for name in manifest["files"]
            if not is_report_file(name)
        }
        read = {
            name.removesuffix(".csv"): csv_tables.from_csv(content, f"{folder}/{name}")
            for name, content in files.items()
            if name.endswith(".csv")
        }
        run_folder.publish(folder, files | render(read, manifest), manifest)
    return folder / "report.html"


def _infinities(made: dict[str, pd.DataFrame]) -> list[str]:
    """The last guard: whatever made a number infinite, it is not written in silence."""
    notes = []
    for name, table in made.items():
        columns = [str(key) for key, column in table.items() if column.dtype.kind == "f" and np.isinf(column).any()]
        if columns:
            notes.append(f"{name}.csv has infinite values in {', '.join(columns)}. Do not rely on those rows.")
    return notes


def _manifest(command: str, plan: Plan, product: Product, timings: dict[str, float]) -> dict[str, Any]:
    spec = plan.loaded.spec.model_dump(mode="json")
    if command == "backtest" and not plan.loaded.spec.forecast.given("simulations"):
        from mortcli.studies.backtest import DEFAULT_PATHS

        spec["forecast"]["simulations"] = DEFAULT_PATHS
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
        "warnings": list(dict.fromkeys(plan.warnings + product.warnings + _infinities(product.tables))),
        "timings": {stage: round(seconds, 4) for stage, seconds in timings.items()},
    }
    return dict(json.loads(json.dumps(manifest)))
