"""`report`: draw a finished run again, from its tables."""

from pathlib import Path

from mortcli.diagnostics import Diagnostic
from mortcli.errors import InputError, is_lack_of_memory
from mortcli.parallel.runner import Runner
from mortcli.report.page import is_report_file, render
from mortcli.runs import run_folder, stored_fits
from mortcli.runs.manifest import diagnostics_of, with_diagnostics


def add_report(folder: Path) -> tuple[Path, list[Diagnostic]]:
    """Write the report into a run folder. Returns the page's path, and any warnings."""
    with run_folder.Locks() as locks, Runner(may_fork=True) as runner:
        locks.hold_for_reading(folder, keep=True)
        manifest = run_folder.read_manifest(folder)
        hashes = {name: digest for name, digest in manifest["files"].items() if not is_report_file(name)}
        files = {name: run_folder.read_file(folder, manifest, name, verify=name == stored_fits.FILE) for name in hashes}
        edited = run_folder.edited_files(folder, manifest, [name for name in files if name.endswith(".csv")])
        changed = f"{' and '.join(edited)} changed after mortcli wrote {'it' if len(edited) == 1 else 'them'}"
        warnings = (
            [Diagnostic.warning("report-incomplete", f"{changed}, and the report shows those changes.")]
            if edited
            else []
        )
        if manifest["spec"].get("tables", "all") != "all":
            warnings.append(
                Diagnostic.warning(
                    "report-incomplete",
                    "The run's tables key left some tables unwritten, and the report lacks their results.",
                )
            )
        tables = run_folder.read_tables(folder, manifest)
        try:
            report = render(tables, with_diagnostics(manifest, warnings + diagnostics_of(manifest)), runner.run_here)
        except Exception as error:  # an edit can break a table in any way
            if not edited or is_lack_of_memory(error):
                raise
            raise InputError(
                f"In {folder}, {changed}, and the report cannot use what is left. "
                "Restore the file, or run the command again."
            ) from error
        run_folder.publish(folder, files | report, manifest, hashes)
    return folder / "report.html", warnings
