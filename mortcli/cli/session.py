"""One invocation: signals, messages and the exit code."""

import shlex
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from types import FrameType
from typing import Any, Literal

from mortcli import __version__
from mortcli.cli.console import Console
from mortcli.diagnostics import Diagnostic
from mortcli.errors import AT_COMMAND_LINE, InputError, is_lack_of_memory
from mortcli.memory_limit import is_memory_limited, start_blas
from mortcli.runs.manifest import Command
from mortcli.signals import STOPPING_SIGNALS

FITS_FAILED, BAD_INPUT = 1, 2
_MOST_WARNINGS = 25


class Terminated(BaseException):
    """SIGTERM or SIGHUP, raised so that it unwinds through the same clean-up as Ctrl-C."""


def _terminate(number: int, frame: FrameType | None) -> None:
    raise Terminated(number)


def _guarded(work: Callable[[Console], int], quiet: bool, log: Path | None) -> int:
    console = Console(quiet)
    # Under nohup, SIGHUP stays ignored.
    numbers = [number for number in STOPPING_SIGNALS[1:] if signal.getsignal(number) is not signal.SIG_IGN]
    earlier = {number: signal.signal(number, _terminate) for number in numbers}
    interface = AT_COMMAND_LINE.set(True)
    try:
        if log:
            console.open_log(log)
        console.record(f"mortcli {__version__}: {shlex.join(sys.argv[1:])}")
        start_blas()
        code = work(console)
    except InputError as error:
        console.fail(str(error))
        code = BAD_INPUT
    except Exception as error:
        if not is_lack_of_memory(error):
            raise
        remedy = "Raise the limit on memory (ulimit), ask" if is_memory_limited() else "Ask"
        console.fail(
            f"Out of memory, or a worker was killed. Nothing was written. {remedy} for fewer simulations, "
            "or lower --jobs."
        )
        code = BAD_INPUT
    except (KeyboardInterrupt, Terminated) as stop:
        console.fail("Interrupted. The output folder holds either the earlier run or this one, whole.")
        code = 128 + (stop.args[0] if isinstance(stop, Terminated) else signal.SIGINT)
    finally:
        AT_COMMAND_LINE.reset(interface)
        for number, handler in earlier.items():
            signal.signal(number, handler)
    console.record(f"exit code {code}")
    console.close()
    return code


def _warn(console: Console, diagnostics: Sequence[Diagnostic], strict: bool = False) -> bool:
    """Print the warnings among them. Returns whether `strict` fails any: those come first, even under --quiet."""
    serious = [one for one in diagnostics if strict and one.severity == "warning"]
    warnings = serious + [one for one in diagnostics if one.is_warning and not (strict and one.severity == "warning")]
    for at, warning in enumerate(warnings[:_MOST_WARNINGS]):
        console.warn(warning.message, insist=at < len(serious))
    for warning in warnings[_MOST_WARNINGS:]:
        console.record(f"warning: {warning.message}")
    if len(warnings) > _MOST_WARNINGS:
        more = f"and {len(warnings) - _MOST_WARNINGS} more, which run.json and --log record."
        console.warn(more, insist=len(serious) > _MOST_WARNINGS)
    return bool(serious)


def _shown(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def run_spec_command(
    name: Command | Literal["check"],
    spec: Path | None,
    flags: dict[str, str],
    assignments: list[str],
    options: dict[str, Any],
    quiet: bool,
    strict: bool,
    log: Path | None,
) -> int:
    def work(console: Console) -> int:
        from mortcli.pipeline.execution import Options, execute
        from mortcli.report.descriptions import describe_run
        from mortcli.report.summaries import leading_years, listings
        from mortcli.spec.loading import Request

        if len(sources := [f"--{key}" for key in ("hmd", "deaths", "rates") if f"data.{key}" in flags]) > 1:
            raise InputError(f"{' and '.join(sources)} each name the data. Keep one.")
        request = Request(spec, flags, assignments)
        if name == "check":
            from mortcli.commands.check import check

            checked = check(request)
            serious = _warn(console, checked.warnings, strict)
            console.say("\n".join([*checked.lines, "The spec and its data are ready to run."]))
            return FITS_FAILED if serious else 0
        finished = execute(name, request, Options(**options, progress=console.progress, is_command=True))
        for line in finished.manifest["lead"]:
            console.say(line)
        for topic, words in describe_run(finished.manifest) if finished.folder else ():
            console.say(f"{topic + ':':<10}{words}", " " * 10)
        if finished.folder:
            console.say("")
        serious = _warn(console, finished.diagnostics, strict)
        leading = leading_years(finished.manifest)
        for listing in listings(finished.tables, new_movements=finished.manifest["new_movements"], leading=leading):
            console.show(listing)
        for note in finished.manifest["notes"]:
            console.say(note)
        for failure in finished.manifest["failures"]:
            console.fail(failure)
        if finished.folder is None:
            console.say(finished.unchanged)
        else:
            extras = " and ".join(
                name for name in ("report.html", "results.xlsx") if name in finished.manifest["files"]
            )
            console.say(f"Written to {_shown(finished.folder)}" + (f", with {extras}" if extras else ""))
        return FITS_FAILED if finished.manifest["failures"] or serious else 0

    return _guarded(work, quiet, log)


def run_report(folder: Path, quiet: bool, log: Path | None) -> int:
    def work(console: Console) -> int:
        from mortcli.commands.report import add_report

        page, warnings = add_report(folder)
        _warn(console, warnings)
        console.say(f"Written to {page}")
        return 0

    return _guarded(work, quiet, log)


def run_init(folder: Path, quiet: bool) -> int:
    def work(console: Console) -> int:
        from mortcli.commands.init import write_example

        spec = shlex.quote(str(write_example(folder)))
        console.say(
            f"Wrote {spec}, scheme.yaml for a pension scheme, and synthetic data.\nNext: mortcli project {spec}"
        )
        return 0

    return _guarded(work, quiet, None)
