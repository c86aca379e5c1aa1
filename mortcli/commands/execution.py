"""Running a command from end to end: check, lock, work, publish."""

import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name

from mortcli import limits
from mortcli.commands.finished_run import Finished
from mortcli.commands.manifest import make_manifest
from mortcli.commands.planning import Plan
from mortcli.commands.stored_run import StoredRun, encode_outcomes
from mortcli.errors import InputError
from mortcli.output import csv_tables, run_folder, stored_fits
from mortcli.parallel.runner import Progress, Runner
from mortcli.spec.loading import Request


@dataclass(frozen=True)
class Options:
    source: Path | Finished | None = None  # --from
    write: bool = True
    overwrite: bool = False
    report: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None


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
        source = options.source if isinstance(options.source, Path) else None
        if source:
            # Before reading, or a second update could build on a run that the first is about to replace.
            locks.hold_for_reading(source, keep=command == "update" and options.write)
        runner = exits.enter_context(Runner(options.jobs, options.scheduler, options.progress))
        run = options.source.as_stored_run() if isinstance(options.source, Finished) else None
        run = StoredRun.open(source) if source else run
        plan = _plan(command, request, run)
        folder = None
        if options.write:
            default = source if command == "update" and source else Path("results", command)
            folder = Path(plan.loaded.spec.output or default)
            run_folder.check_destination(folder, command, options.overwrite)
            locks.hold(folder)
            run_folder.check_destination(folder, command, options.overwrite)
        timings = {"reading": time.perf_counter() - began}
        product = plan.work(runner)
        timings |= {stage.lower(): seconds for stage, seconds in runner.timings.items()}
        manifest = make_manifest(command, plan, product, timings | {"total": time.perf_counter() - began})
        finished = Finished(product.tables, manifest, plan.loaded, plan.entries, product.outcomes)
        if product.unchanged:
            return replace(finished, unchanged=product.unchanged, stored=run)
        if folder is None:
            return finished

        files = {f"{name}.csv": csv_tables.to_csv(table) for name, table in product.tables.items()}
        if product.outcomes:
            files[stored_fits.FILE] = encode_outcomes(product.outcomes, plan.entries)
        if options.report:
            from mortcli.output.report import render

            files |= render(product.tables, manifest)
        run_folder.publish(folder, files, manifest)
    return replace(finished, folder=folder)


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
        run_folder.publish(folder, files | render(run_folder.read_tables(folder, manifest), manifest), manifest)
    return folder / "report.html"
