"""The bad rows of a file of people, to be reported together by line. No message quotes a cell."""

from collections import defaultdict
from collections.abc import Iterable

from mortcli.errors import InputError
from mortcli.wording import counted, spans

_MOST_LINES = 200  # in a message, for each kind of problem


class Faults:
    """Every bad row, to be reported together."""

    def __init__(self, name: str) -> None:
        self.name, self._lines = name, defaultdict[str, list[int]](list)

    def add(self, lines: Iterable[int], problem: str) -> None:
        if lines := list(lines):
            self._lines[problem] += lines

    def refuse_any(self) -> None:
        kinds = sorted((sorted(set(lines)), problem) for problem, lines in self._lines.items())
        problems = [f"{named_lines(lines)}: {problem}" for lines, problem in kinds]
        if len(problems) == 1:
            raise InputError(f"{self.name}, {problems[0]}")
        if problems:
            count = len({line for lines, _ in kinds for line in lines})
            raise InputError("\n  ".join([f"{self.name} has {counted(count, 'bad row')}:", *problems]))


def named_lines(lines: Iterable[int], most: int = _MOST_LINES) -> str:
    lines = list(lines)
    if len(lines) > most:
        return f"lines {spans(lines, most)} ({len(lines):,} in all)"
    noun = "lines" if len(lines) > 1 else "line"
    return f"{noun} {', '.join(map(str, lines))}"
