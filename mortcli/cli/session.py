"""One invocation: signals, messages and the exit code."""

import shlex
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import Any

from mortcli import __version__
from mortcli.cli.console import Console
from mortcli.errors import InputError, is_lack_of_memory

FITS_FAILED, BAD_INPUT = 1, 2
_MOST_WARNINGS = 25


class Terminated(BaseException):
    """SIGTERM, raised so that it unwinds through the same clean-up as Ctrl-C."""


def _terminate(number: int, frame: FrameType | None) -> None:
    raise Terminated


def _guarded(work: Callable[[Console], int], quiet: bool, log: Path | None) -> int:
    console, earlier = Console(quiet), signal.signal(signal.SIGTERM, _terminate)
    try:
        if log:
            console.open_log(log)
        console.record(f"mortcli {__version__}: {shlex.join(sys.argv[1:])}")
        code = work(console)
    except InputError as error:
        console.fail(str(error))
        code = BAD_INPUT
    except Exception as error:
        if not is_lack_of_memory(error):
            raise
        console.fail(
            "Out of memory, or a worker was killed. Nothing was written. Ask for fewer simulations, or lower --jobs."
        )
        code = BAD_INPUT
    except (KeyboardInterrupt, Terminated) as stop:
        console.fail("Interrupted. The output folder holds either the earlier run or this one, whole.")
        code = 128 + (signal.SIGTERM if isinstance(stop, Terminated) else signal.SIGINT)
    finally:
        signal.signal(signal.SIGTERM, earlier)
    console.record(f"exit code {code}")
    console.close()
    return code


def _warn(console: Console, warnings: list[str]) -> None:
    for warning in warnings[:_MOST_WARNINGS]:
        console.warn(warning)
    for warning in warnings[_MOST_WARNINGS:]:
        console.record(f"warning: {warning}")
    if len(warnings) > _MOST_WARNINGS:
        console.warn(f"and {len(warnings) - _MOST_WARNINGS} more, which run.json and --log record.")


def _shown(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def run_spec_command(
    name: str,
    spec: Path | None,
    flags: dict[str, str],
    assignments: list[str],
    options: dict[str, Any],
    quiet: bool,
    log: Path | None,
) -> int:
    def work(console: Console) -> int:
        from mortcli.commands.checking import check
        from mortcli.commands.execution import Options, execute
        from mortcli.output.summaries import listings
        from mortcli.spec.loading import Request

        if len(sources := [f"--{key}" for key in ("hmd", "deaths", "rates") if f"data.{key}" in flags]) > 1:
            raise InputError(f"{' and '.join(sources)} each name the data. Keep one.")
        request = Request(spec, flags, assignments)
        if name == "check":
            checked = check(request)
            _warn(console, checked.warnings)
            console.say("\n".join([*checked.lines, "The spec and its data are ready to run."]))
            return 0
        finished = execute(name, request, Options(**options, progress=console.progress))
        _warn(console, finished.warnings)
        for listing in listings(finished.tables):
            console.show(listing)
        for note in finished.notes:
            console.say(note)
        for failure in finished.failures:
            console.fail(failure)
        if finished.folder is None:
            console.say(finished.unchanged)
        else:
            console.say(f"Written to {_shown(finished.folder)}{', with report.html' * options['report']}")
        return FITS_FAILED if finished.failures else 0

    return _guarded(work, quiet, log)


def run_report(folder: Path, quiet: bool, log: Path | None) -> int:
    def work(console: Console) -> int:
        from mortcli.commands.execution import add_report

        console.say(f"Written to {add_report(folder)}")
        return 0

    return _guarded(work, quiet, log)


def run_init(folder: Path, quiet: bool) -> int:
    def work(console: Console) -> int:
        from mortcli.commands.example import write_example

        spec = shlex.quote(str(write_example(folder)))
        console.say(f"Wrote {spec} and synthetic data. Next: mortcli project {spec}")
        return 0

    return _guarded(work, quiet, None)
