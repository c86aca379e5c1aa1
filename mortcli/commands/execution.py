"""Running a command from end to end: check, lock, work, publish."""

import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name

from mortcli import limits
from mortcli.commands.destination import protect_history, relative_source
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
    workbook: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None
    is_command: bool = False  # nothing else runs in this process, and only a summary of the results is wanted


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
        runner = exits.enter_context(Runner(options.jobs, options.scheduler, options.progress, options.is_command))
        run = options.source.as_stored_run() if isinstance(options.source, Finished) else None
        run = StoredRun.open(source, accept_edits=options.overwrite) if source else run
        plan, folder, updated = _plan(command, request, run), None, None
        if options.workbook and not plan.values:
            raise InputError("A workbook holds a valuation, and this run has none. Use project, or leave it out.")
        if options.write:
            updated = source if command == "update" else None
            folder = Path(plan.loaded.spec.output or updated or Path("results", command))
            run_folder.check_destination(folder)
            locks.hold(folder)
            if command == "update" and isinstance(options.source, Finished) and options.source.is_in(folder):
                updated = folder
            if not options.overwrite:
                protect_history(folder, updated)
        timings = {"reading": time.perf_counter() - began}
        product = plan.work(runner)
        timings |= {stage.lower(): seconds for stage, seconds in runner.timings.items()}
        manifest = make_manifest(command, plan, product, timings | {"total": time.perf_counter() - began})
        finished = Finished(product.tables, manifest, plan.loaded, plan.entries, product.outcomes)
        if product.unchanged:
            return replace(finished, unchanged=product.unchanged, stored=run)
        if folder is None:
            return finished
        if not options.overwrite:
            protect_history(folder, updated, product.tables)
        manifest["folder"] = str(run_folder.real_path(folder))
        manifest |= {"updated_from": relative_source(folder, updated)} if updated else {}
        had = run.manifest.get("files", ()) if run and command == "update" else ()
        files = _files(finished, options.report or "report.html" in had, options.workbook or "results.xlsx" in had)
        manifest["files"] = run_folder.publish(folder, files, manifest)
    return replace(finished, folder=folder)


def _files(finished: Finished, report: bool, workbook: bool) -> dict[str, bytes]:
    files = {f"{name}.csv": csv_tables.to_csv(table) for name, table in finished.tables.items()}
    if finished.outcomes:
        files[stored_fits.FILE] = encode_outcomes(finished.outcomes, finished.entries)
    if report:
        from mortcli.output.report import render

        files |= render(finished.tables, finished.manifest)
    if workbook:
        from mortcli.output import results_workbook

        files[results_workbook.FILE] = results_workbook.to_workbook(finished.tables, finished.manifest)
    return files
