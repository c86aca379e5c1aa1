"""Helpers for wording messages: ranges, plurals, suggestions and quotations."""

import difflib
from collections.abc import Iterable


def spans(values: Iterable[int], most: int = 8) -> str:
    """Whole numbers as runs: `1914-1918, 1940`."""
    runs: list[list[int]] = []
    for value in sorted({int(value) for value in values}):
        if runs and value == runs[-1][1] + 1:
            runs[-1][1] = value
        else:
            runs.append([value, value])
    words = [str(first) if first == last else f"{first}-{last}" for first, last in runs]
    return ", ".join(words[:most]) + (", ..." if len(words) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A suggestion to append to a sentence, or nothing."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.6)
    return f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""


def quoted(text: object, most: int = 60) -> str:
    """Users' text for a message: short, and without control characters."""
    words = str(text)
    return repr(words if len(words) <= most else words[:most] + "...")
