"""Tables and sentences within a terminal's width."""

import re
import textwrap
from itertools import groupby

from mortcli.report.listing import Listing

WIDTH = 80


_SPEC_LINE = re.compile(r"  \w+: (\{|\S+  #)")


def wrapped(text: str, width: int = WIDTH, indent: str = "  ") -> str:
    """Wrap text to `width`. A word longer than the line, such as a path, stays whole, as does a line of a spec."""
    wrapper = textwrap.TextWrapper(width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
    return "\n".join(
        line if len(line) <= width or _SPEC_LINE.match(line) else wrapper.fill(line) for line in text.split("\n")
    )


def table_lines(listing: Listing, width: int = WIDTH) -> tuple[str, str, list[str]]:
    """A listing's title, headings and rows as text.

    Where they are too wide, the first columns become headings over their rows.
    """
    widths = [max(map(len, column)) for column in zip(listing.headings, *listing.rows, strict=True)]
    fitting = (
        count
        for count in range(listing.text_columns)
        if sum(widths[count:]) + 2 * len(widths[count + 1 :]) + (2 if count else 0) <= width
    )
    lifted = next(fitting, listing.text_columns)
    indent = "  " if lifted else ""

    def line(row: list[str]) -> str:
        cells = ((cell.ljust if at < listing.text_columns else cell.rjust)(widths[at]) for at, cell in enumerate(row))
        return (indent + "  ".join(list(cells)[lifted:])).rstrip()

    rows = []
    for names, group in groupby(listing.rows, lambda row: row[:lifted]):
        if lifted:
            rows.append(wrapped(", ".join(filter(None, names)) + ":", width))
        rows += [line(row) for row in group]
    return wrapped(listing.title, width), line(listing.headings), rows
