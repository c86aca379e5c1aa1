"""The command line. Nothing heavy is imported until a command runs, so that --help is instant."""

import atexit
import gc
import os
import sys
from inspect import signature
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from mortcli import __version__
from mortcli.runs.manifest import Command

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _option(name: str, metavar: str, help_text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help_text, show_default=False)


Spec = Annotated[
    Path | None, typer.Argument(metavar="[SPEC]", help="A YAML spec. Flags override it.", show_default=False)
]
Hmd = Annotated[str | None, _option("--hmd", "PATH", "An HMD country folder, a folder of countries, or a zip.")]
Deaths = Annotated[str | None, _option("--deaths", "FILE", "A table of deaths.")]
Exposures = Annotated[str | None, _option("--exposures", "FILE", "A table of exposures.")]
Rates = Annotated[str | None, _option("--rates", "FILE", "A table of m or q, in place of deaths.")]
Sex = Annotated[
    list[str] | None, _option("--sex", "SEX", "female, male or total; several with commas. [default: female,male]")
]
Ages = Annotated[str | None, _option("--ages", "RANGE", "Ages to fit. [default: 55-89]")]
Years = Annotated[str | None, _option("--years", "RANGE", "Years to use; an end may be open. [default: 1950-]")]
Model = Annotated[
    list[str] | None,
    _option(
        "--model",
        "NAME",
        "structural (for valuations), lc, apc, h1, rh, cbd, m6, m7, m8, plat, li-lee, pspline, naive or ensemble; "
        "several with commas. [default: rh]",
    ),
]
Estimator = Annotated[
    list[str] | None, _option("--estimator", "NAME", "ls, wls, mle or cox-levy; several with commas. [default: mle]")
]
AnnuityAge = Annotated[
    str | None, _option("--annuity-age", "AGE", "Value an annuity of 1 a year at this age. [default: 65]")
]
ValuationYear = Annotated[
    str | None,
    _option(
        "--valuation-year",
        "YEAR",
        "Value lives and annuities on 1 January of this year. [default: the first after the data]",
    ),
]
Interest = Annotated[str | None, _option("--interest", "RATE", "The interest for annuities and a scheme, as in 3%.")]
Set = Annotated[
    list[str] | None, _option("--set", "KEY=VALUE", "Set any spec key, as in forecast.horizon=30. May be repeated.")
]
Out = Annotated[
    str | None, _option("--out", "DIR", "The run folder. [default: results/COMMAND; for update, the --from folder]")
]
Source = Annotated[
    Path | None, _option("--from", "DIR", "A stored run, which also supplies any settings not given here.")
]
Jobs = Annotated[
    int | None, _option("--jobs", "N", "Worker processes. [default: all cores, when the work repays them]")
]
Scheduler = Annotated[str | None, _option("--scheduler", "ADDRESS", "Run the work on this Dask cluster.")]
Log = Annotated[Path | None, _option("--log", "FILE", "Append a record of the run to this file.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print nothing unless something fails.")]
Strict = Annotated[bool, typer.Option("--strict", help="Print any warning about a result, and exit 1.")]
Report = Annotated[bool, typer.Option("--report", help="Also write report.html and its plots.")]
Workbook = Annotated[bool, typer.Option("--workbook", help="Also write the valuation as results.xlsx.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a folder that holds an update history.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"mortcli {__version__}")
        raise typer.Exit


@app.callback()
def overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Fit, backtest and project stochastic mortality models, from HMD files to annuity values.

    \b
    To try it:      mortcli init demo && mortcli project demo/spec.yaml
    On HMD data:    mortcli project --hmd USA --model structural --interest 3%
    Exit codes:     0 all ran, 1 a failed fit or a --strict warning, 2 bad input
    """


def _add_spec_command(name: Command | Literal["check"], help_text: str, without: tuple[str, ...] = ()) -> None:
    """The commands that take a spec take the same options, but for those that mean nothing to them."""

    def command(
        spec: Spec = None,
        source: Source = None,
        hmd: Hmd = None,
        deaths: Deaths = None,
        exposures: Exposures = None,
        rates: Rates = None,
        sex: Sex = None,
        ages: Ages = None,
        years: Years = None,
        model: Model = None,
        estimator: Estimator = None,
        annuity_age: AnnuityAge = None,
        valuation_year: ValuationYear = None,
        interest: Interest = None,
        assignments: Set = None,
        out: Out = None,
        report: Report = False,
        workbook: Workbook = False,
        overwrite: Overwrite = False,
        jobs: Jobs = None,
        scheduler: Scheduler = None,
        log: Log = None,
        quiet: Quiet = False,
        strict: Strict = False,
    ) -> None:
        from mortcli.cli.session import run_spec_command

        data = {
            "hmd": hmd,
            "deaths": deaths,
            "rates": rates,
            "exposures": exposures,
            "sex": sex,
            "ages": ages,
            "years": years,
        }
        given = {f"data.{key}": value for key, value in data.items()} | {
            "model": model,
            "estimator": estimator,
            "output": out,
            "annuity-age": annuity_age,
            "valuation-year": valuation_year,
            "interest": interest,
        }
        flags = {key: value if isinstance(value, str) else ",".join(value) for key, value in given.items() if value}
        options = {
            "source": source,
            "overwrite": overwrite,
            "report": report,
            "workbook": workbook,
            "jobs": jobs,
            "scheduler": scheduler,
        }
        raise typer.Exit(run_spec_command(name, spec, flags, assignments or [], options, quiet, strict, log))

    whole = signature(command)
    kept = [one for key, one in whole.parameters.items() if key not in without]
    command.__signature__ = whole.replace(parameters=kept)  # type: ignore[attr-defined]
    app.command(name, help=help_text)(command)


_OF_RESULTS, _OF_VALUES = ("source", "workbook"), ("annuity_age", "valuation_year", "interest")
_add_spec_command(
    "fit", "Fit the models; write parameters, statistics and a central forecast.", _OF_RESULTS + _OF_VALUES
)
_add_spec_command("project", "Fit, simulate, and value life expectancies, annuities and a scheme.")
_add_spec_command("backtest", "Refit at past origins and score the forecasts.", _OF_RESULTS + _OF_VALUES)
_add_spec_command("update", "Extend the stored run in --from with new years, and revalue it.")
_add_spec_command("check", "Validate the spec and the data, and say what would run.", _OF_RESULTS)


@app.command("report")
def write_report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run.")],
    quiet: Quiet = False,
    log: Log = None,
) -> None:
    """Write report.html and its plots for a finished run."""
    from mortcli.cli.session import run_report

    raise typer.Exit(run_report(folder, quiet, log))


@app.command("init")
def write_example(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(), quiet: Quiet = False
) -> None:
    """Write a commented spec and synthetic example data, ready to run."""
    from mortcli.cli.session import run_init

    raise typer.Exit(run_init(folder, quiet))


@app.command("schema")
def print_schema() -> None:
    """Print the spec's JSON Schema, for editors."""
    from mortcli.spec.schema import json_schema

    typer.echo(json_schema(), nl=False)


def _reopen_closed_streams() -> None:
    """A file opened later would take a closed one's number, and workers need all three."""
    for number, (name, mode) in enumerate((("stdin", "r"), ("stdout", "w"), ("stderr", "w"))):
        try:
            os.fstat(number)
        except OSError:
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            os.set_inheritable(number, True)
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(number, mode, closefd=False))


def main() -> None:
    # Set before numpy loads, this also spares it starting threads that would never be used.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make a great many objects and no garbage; collecting less often saves a tenth of a second.
    gc.set_threshold(100_000, 50, 100)
    atexit.register(gc.freeze)
    # The workers' janitor reports what it tidies after an interruption, which is no concern of the user's.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    _reopen_closed_streams()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="mortcli")
