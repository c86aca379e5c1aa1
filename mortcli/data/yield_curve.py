"""Reading a yield curve: a column of terms in years, and a column of annual spot rates."""

import re
from pathlib import Path

import numpy as np

from mortcli import limits
from mortcli.data import numbers
from mortcli.data.files import Location, as_text
from mortcli.data.sheet import Sheet
from mortcli.errors import InputError

_TERM = re.compile(r"term|maturit|tenor|duration|year|^t$", re.IGNORECASE)
_RATE = re.compile(r"rate|spot|yield|interest", re.IGNORECASE)
_HIGHEST_RATE = 0.25  # beyond this, a bare number is more likely a percentage


def read_yield_curve(path: Path) -> tuple[tuple[float, ...], tuple[float, ...]]:
    sheet = Sheet(as_text(Location(path).read(), str(path)), str(path))
    first, width, term, rate, in_percent = _layout(sheet)
    columns = sheet.columns(first, width, [], [term, rate], None)
    terms, rates = columns.values[term], columns.values[rate]
    marked = any("%" in "".join(row[rate : rate + 1]) for row in sheet.head[first:])
    rates = rates / 100 if in_percent and not marked else rates

    order = np.argsort(terms, kind="stable")
    repeated = np.zeros(len(terms), dtype=bool)
    repeated[order[1:]] = np.diff(terms[order]) == 0
    for wrong, problem in (
        (~np.isfinite(terms + rates), "a term or a rate is missing. Fill it in, or remove the row."),
        ((terms < 0) | (terms > limits.HORIZON), f"a term must be from 0 to {limits.HORIZON} years, not a date."),
        (repeated, "a duplicate term. Remove one of the rows."),
        (
            (rates <= -0.5) | (np.abs(rates) > (10 if in_percent or marked else _HIGHEST_RATE)),
            "the rate is too large for a fraction. Write 3% or 0.03, or put % in the heading.",
        ),
    ):
        if wrong.any():
            columns.refuse(int(wrong.argmax()), problem)
    return tuple(terms[order].tolist()), tuple(rates[order].tolist())


def _layout(sheet: Sheet) -> tuple[int, int, int, int, bool]:
    """The first line of data, its width, the two columns, and whether the heading says percent."""
    first = next((at for at, row in enumerate(sheet.head) if sum(map(numbers.is_numeric, row)) > 1), None)
    if first is None:
        raise InputError(f"{sheet.name} has no rows of a term and a rate. Write them under the header term,rate.")
    width = len(sheet.head[first])
    for above in range(first - 1, -1, -1):
        header = sheet.head[above]
        rates = [at for at, cell in enumerate(header) if _RATE.search(cell)]
        terms = [at for at, cell in enumerate(header) if _TERM.search(cell.strip()) and at not in rates]
        if len(rates) == 1 and len(terms) == 1:
            if re.search("forward|month|bp|basis", header[rates[0]] + header[terms[0]], re.IGNORECASE):
                raise InputError(f"{sheet.name}, line {above + 1}: give spot rates as fractions, by term in years.")
            percent = bool(re.search("%|percent|pct", header[rates[0]], re.IGNORECASE))
            return above + 1, max(len(header), width), terms[0], rates[0], percent
    if first == 0 and width == 2:
        return 0, 2, 0, 1, False
    raise InputError(f"{sheet.name}, line {max(first, 1)}: the header should name one column term and one column rate.")
