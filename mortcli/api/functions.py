"""The commands as Python functions. They run the same code, and write to disk only when given `out`."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mortcli.commands.execution import Finished, Options, execute
from mortcli.errors import InputError
from mortcli.spec.loading import Request

PathLike = str | os.PathLike[str]
SpecLike = PathLike | Mapping[str, Any]


class Results(Mapping[str, pd.DataFrame]):
    """A run's tables by name: `results["statistics"]`, or `results.statistics`."""

    def __init__(self, finished: Finished) -> None:
        self._tables = finished.tables
        #: The run's warnings.
        self.warnings: list[str] = finished.warnings + [finished.unchanged] * bool(finished.unchanged)
        #: A line for each fit that failed or did not converge. The command would exit with 1 if there are any.
        self.failures: list[str] = finished.failures

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in vars(self).get("_tables", {}):
            raise AttributeError(f"this run has no table named {name!r}")
        return self._tables[name]

    def __repr__(self) -> str:
        notes = [f"\nwarning: {line}" for line in self.warnings] + [f"\n{line}" for line in self.failures]
        return f"Results({', '.join(self)}){''.join(notes)}"


def _run(command: str, spec: SpecLike | None, out: PathLike | None, source: PathLike | None, **options: Any) -> Results:
    if options["report"] and out is None:
        raise InputError("A report is written into a run folder. Pass out= as well.")
    request = Request(
        spec if spec is None or isinstance(spec, Mapping) else Path(spec),
        {} if out is None else {"output": os.fspath(out)},
    )
    return Results(
        execute(command, request, Options(None if source is None else Path(source), out is not None, **options))
    )


def fit(
    spec: SpecLike,
    *,
    out: PathLike | None = None,
    jobs: int | None = None,
    report: bool = False,
    overwrite: bool = False,
) -> Results:
    """Fit every population, sex, model and estimator of `spec`, a file or a mapping. Raises InputError."""
    return _run("fit", spec, out, None, jobs=jobs, report=report, overwrite=overwrite)


def project(
    spec: SpecLike | None = None,
    *,
    from_run: PathLike | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    report: bool = False,
    overwrite: bool = False,
) -> Results:
    """Fit, or open the fits in the folder `from_run`; then simulate, and value life expectancies and annuities."""
    return _run("project", spec, out, from_run, jobs=jobs, report=report, overwrite=overwrite)


def backtest(
    spec: SpecLike,
    *,
    out: PathLike | None = None,
    jobs: int | None = None,
    report: bool = False,
    overwrite: bool = False,
) -> Results:
    """Refit at each origin and score the forecasts."""
    return _run("backtest", spec, out, None, jobs=jobs, report=report, overwrite=overwrite)


def update(
    spec: SpecLike | None = None,
    *,
    from_run: PathLike,
    out: PathLike | None = None,
    jobs: int | None = None,
    report: bool = False,
) -> Results:
    """Extend the fits in the folder `from_run` with new years. With none, the results are empty."""
    return _run("update", spec, out, from_run, jobs=jobs, report=report)
