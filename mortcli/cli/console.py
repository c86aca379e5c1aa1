"""Where a command's words go: a terminal, a pipe, a log file, or nowhere."""

import os
import re
import sys
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, TextIO

from mortcli.cli.layout_text import WIDTH, table_lines, wrapped
from mortcli.errors import InputError
from mortcli.report.listing import Listing

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _printable(text: str) -> str:
    return _CONTROL.sub("?", text)


class Console:
    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self._log: TextIO | None = None
        self._bar: Any = None
        self._drawn = 0.0
        self._stages: dict[str, Any] = {}

    def open_log(self, path: Path) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._log = path.open("a", encoding="utf-8", errors="backslashreplace", buffering=1)
        except OSError as error:
            raise InputError(f"Cannot write the log {path}: {error.strerror}. Choose another with --log.") from error

    def record(self, text: str) -> None:
        if self._log:
            stamp = datetime.now().astimezone().isoformat(timespec="seconds")
            with suppress(OSError):  # a full disk is reported once, by whatever needed it
                self._log.writelines(f"{stamp} {line}\n" for line in _printable(text).splitlines())

    def say(self, text: str, indent: str = "  ") -> None:
        self._emit(text, None if self.quiet else sys.stdout, indent)

    def warn(self, text: str, insist: bool = False) -> None:
        self._emit(f"warning: {text}", None if self.quiet and not insist else sys.stderr)

    def fail(self, text: str) -> None:
        self._emit(f"error: {text}", sys.stderr)

    def _emit(self, text: str, stream: TextIO | None, indent: str = "  ") -> None:
        self._stop_bar()
        self.record(text)
        if stream:
            # Redirected, a warning or an error stays on one line, for cron's mail and for grep.
            if stream is sys.stdout or _is_terminal(stream):
                text = wrapped(text, _width(stream), indent)
            try:
                print(_printable(text), file=stream, flush=True)
            except OSError:  # the reader has gone, as after `| head`; the run itself is unharmed
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())

    def show(self, listing: Listing) -> None:
        title, headings, rows = table_lines(listing, _width(sys.stdout))
        lines = [title, headings, *rows, ""]
        if self.quiet or not _is_terminal(sys.stdout):
            self.say("\n".join(lines))
            return
        from rich.console import Console as RichConsole
        from rich.text import Text

        self._stop_bar()
        self.record("\n".join(lines))
        # Text objects, so that brackets in a name are never markup; no wrapping, so that no figure is cut.
        styled = [
            Text(_printable(line), style=style)
            for line, style in ((title, "bold cyan"), (headings, "bold"), *((row, "") for row in (*rows, "")))
        ]
        RichConsole().print(*styled, sep="\n", soft_wrap=True)

    def progress(self, stage: str, done: int, total: int) -> None:
        if done == 0:
            self.record(f"{stage}: {total} to do")
        if self.quiet or not _is_terminal(sys.stderr):
            return
        if self._bar is None:
            from rich.console import Console as RichConsole
            from rich.progress import Progress

            # Without a thread of its own, which would rule out forking the workers.
            self._bar = Progress(console=RichConsole(stderr=True), transient=True, auto_refresh=False)
            self._bar.start()
        if stage not in self._stages:
            self._stages[stage] = self._bar.add_task(stage)
        due = done in (0, total) or time.monotonic() > self._drawn + 0.1
        self._drawn = time.monotonic() if due else self._drawn
        self._bar.update(self._stages[stage], completed=done, total=total, refresh=due)

    def _stop_bar(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar, self._stages = None, {}

    def close(self) -> None:
        self._stop_bar()
        if self._log:
            with suppress(OSError):
                self._log.close()


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def _width(stream: TextIO | None) -> int:
    with suppress(OSError, ValueError):
        if stream and _is_terminal(stream):
            return max(min(os.get_terminal_size(stream.fileno()).columns, 120), WIDTH)
    return WIDTH
