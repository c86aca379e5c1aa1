"""Running a command from end to end: check, lock, work, publish."""

import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name

from mortcli import limits
from mortcli.diagnostics import Diagnostic
from mortcli.errors import InputError
from mortcli.parallel.runner import Progress, Runner
from mortcli.pipeline.plan import Plan
from mortcli.pipeline.run_record import make_manifest
from mortcli.runs import run_folder, stored_fits
from mortcli.runs.finished_run import FinishedRun
from mortcli.runs.manifest import Command, Manifest, diagnostics_of, with_diagnostics
from mortcli.runs.overwrite_protection import protect_history, relative_source
from mortcli.runs.stored_run import StoredRun
from mortcli.runs.writer import OutputPolicy, RunWriter
from mortcli.spec.loading import Request
from mortcli.tables.csv_text import header, lines_of
from mortcli.tables.registry import HISTORY, TABLES
from mortcli.tables.table_set import TableSet


@dataclass(frozen=True)
class Options:
    source: Path | FinishedRun | None = None  # --from
    write: bool = True
    overwrite: bool = False
    report: bool = False
    workbook: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None
    is_command: bool = False  # nothing else runs in this process, and only a summary of the results is wanted


def _plan(command: Command, request: Request, runner: Runner, run: StoredRun | None) -> Plan:
    """The command's plan. Each command is imported only when it runs."""
    plan = resolve_name(f"mortcli.commands.{command}:plan_{command}")
    return plan(request, runner, run) if command in ("project", "update") else plan(request, runner)


def execute(command: Command, request: Request, options: Options) -> FinishedRun:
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
        run = options.source.as_stored_run() if isinstance(options.source, FinishedRun) else None
        run = StoredRun.open(source, accept_edits=options.overwrite) if source else run
        plan = _plan(command, request, runner, run)
        folder = None
        updated = None
        if options.workbook and not plan.values:
            raise InputError("A workbook holds a valuation, and this run has none. Use project, or leave it out.")
        if options.write:
            updated = source if command == "update" else None
            folder = Path(plan.loaded.spec.output or updated or Path("results", command))
            run_folder.check_destination(folder)
            locks.hold(folder)
            if command == "update" and isinstance(options.source, FinishedRun) and options.source.is_in(folder):
                updated = folder
            if not options.overwrite:
                protect_history(folder, updated)
        timings = {"reading": time.perf_counter() - began}
        had = run.manifest["files"] if run and command == "update" else ()
        options = replace(
            options, report=options.report or "report.html" in had, workbook=options.workbook or "results.xlsx" in had
        )
        chosen = plan.loaded.spec.tables
        writer = exits.enter_context(closing(RunWriter(folder, _output_policy(chosen, options))))
        results = plan.work(writer)
        timings |= {stage.lower(): seconds for stage, seconds in runner.timings.items()}
        manifest = make_manifest(
            command, plan, results, timings | {"total": time.perf_counter() - began}, writer.infinite
        )
        names = [
            name
            for name in {**dict.fromkeys(results.tables), **writer.tables}
            if chosen == "all" or name in (*chosen, *HISTORY)
        ]
        if chosen and not names and not results.unchanged:
            words = f"{command} makes none of the chosen tables. Add to tables, or remove it."
            manifest = with_diagnostics(manifest, [*diagnostics_of(manifest), Diagnostic.warning("no-tables", words)])
        shown = results.tables if options.is_command else results.tables.only(names)
        finished = FinishedRun(shown, manifest, plan.loaded, plan.entries, results.fit_results)
        if results.unchanged:
            return replace(finished, unchanged=results.unchanged, stored=run)
        if folder is None:
            return finished
        if not options.overwrite:
            protect_history(folder, updated, results.tables)
        manifest["folder"] = str(run_folder.real_path(folder))
        if updated:
            manifest["updated_from"] = relative_source(folder, updated)
        files = _files(names, results.tables, writer, manifest, options, runner)
        manifest["files"] = run_folder.publish(folder, files, manifest)
    return replace(finished, folder=folder)


def _output_policy(chosen: str | Sequence[str], options: Options) -> OutputPolicy:
    long_tables = frozenset(name for name, table in TABLES.items() if table.is_long)
    wanted = long_tables if chosen == "all" else long_tables.intersection(chosen)
    kept = frozenset() if options.is_command else wanted
    kept |= {name for name in long_tables if options.report or (options.workbook and TABLES[name].sheet)}
    return OutputPolicy(wanted if options.write else frozenset(), kept, options.write, not options.is_command)


def _files(
    names: Sequence[str],
    tables: TableSet,
    writer: RunWriter,
    manifest: Manifest,
    options: Options,
    runner: Runner,
) -> dict[str, bytes | Iterable[bytes]]:
    def content(name: str) -> Iterable[bytes]:
        if name in writer.tables:
            return writer.tables[name].content()
        lines = lines_of(name, tables.columns(name))
        return header(lines.columns), lines.text

    files: dict[str, bytes | Iterable[bytes]] = {f"{name}.csv": content(name) for name in names}
    if writer.fits:
        files[stored_fits.FILE] = writer.fits.content()
    if options.report:
        from mortcli.report.page import render

        files |= render(tables, manifest, runner.run_here)
    if options.workbook:
        from mortcli.report import workbook

        files[workbook.FILE] = workbook.to_workbook(tables, manifest)
    return files
