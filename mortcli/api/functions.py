"""The commands as Python functions. They run the same code, and write to disk only when given `out`."""

import os
from collections.abc import Mapping
from typing import Any

from mortcli import limits
from mortcli.api.arguments import checked, flag, path, whole_number
from mortcli.api.results import Results
from mortcli.errors import InputError
from mortcli.pipeline.execution import Options, execute
from mortcli.runs.finished_run import FinishedRun
from mortcli.runs.manifest import Command
from mortcli.spec.loading import Request

PathLike = str | os.PathLike[str]
SpecLike = PathLike | Mapping[str, Any]


def _run(
    command: Command, spec: Any, out: Any, source: Any, jobs: Any, report: Any, overwrite: Any, workbook: Any = False
) -> Results:
    if flag("workbook", workbook) and out is None:
        raise InputError("A workbook is written into a run folder. Pass out= as well.")
    if flag("report", report) and out is None:
        raise InputError("A report is written into a run folder. Pass out= as well.")
    if isinstance(spec, Results):
        raise InputError("spec must be a path or a mapping. To go on from results, pass them as from_run=.")
    if spec is not None and not isinstance(spec, Mapping):
        spec = path("spec", spec, ' or a mapping, such as {"data": {"table": frame}}')
    if source is not None:
        source = source._finished if isinstance(source, Results) else path("from_run", source, " or Results")
    jobs = None if jobs is None else whole_number("jobs", jobs, 1, limits.JOBS)
    request = Request(spec, {} if out is None else {"output": os.fspath(path("out", out))})
    options = Options(
        source,
        write=out is not None,
        overwrite=flag("overwrite", overwrite),
        report=report,
        workbook=workbook,
        jobs=jobs,
    )
    return Results(execute(command, request, options))


@checked
def fit(
    spec: SpecLike,
    *,
    out: PathLike | None = None,
    jobs: int | None = None,
    report: bool = False,
    overwrite: bool = False,
) -> Results:
    """Fit every population, sex, model and estimator of `spec`, a file or a mapping. Raises InputError."""
    return _run("fit", spec, out, None, jobs, report, overwrite)


@checked
def project(
    spec: SpecLike | None = None,
    *,
    from_run: PathLike | Results | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    report: bool = False,
    overwrite: bool = False,
    workbook: bool = False,
) -> Results:
    """Fit, or open the fits in `from_run`, a folder or results; then simulate, and value lives and annuities."""
    return _run("project", spec, out, from_run, jobs, report, overwrite, workbook)


@checked
def backtest(
    spec: SpecLike,
    *,
    out: PathLike | None = None,
    jobs: int | None = None,
    report: bool = False,
    overwrite: bool = False,
) -> Results:
    """Refit at each origin and score the forecasts."""
    return _run("backtest", spec, out, None, jobs, report, overwrite)


@checked
def update(
    spec: SpecLike | None = None,
    *,
    from_run: PathLike | Results,
    out: PathLike | None = None,
    jobs: int | None = None,
    report: bool = False,
    overwrite: bool = False,
    workbook: bool = False,
) -> Results:
    """Extend the fits in `from_run`, a folder or results, with new years. With no news, there are no tables."""
    return _run("update", spec, out, from_run, jobs, report, overwrite, workbook)


@checked
def load(folder: PathLike) -> Results:
    """The tables and fits of a stored run."""
    return Results(FinishedRun.open(path("folder", folder)))
