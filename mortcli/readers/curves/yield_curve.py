"""Reading a yield curve: a column of terms in years, and a column of annual spot rates."""

import re
from pathlib import Path

import numpy as np

from mortcli import limits
from mortcli.arrays import Array
from mortcli.errors import InputError
from mortcli.readers.curves.rate_units import in_doubt, says_percent
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.files import Location
from mortcli.readers.tabular.pages import as_text
from mortcli.readers.tabular.sheet import Columns, Sheet

_TERM = re.compile(r"term|maturit|tenor|duration|year|^t$", re.IGNORECASE)
_SHORT_UNITS = "month|mth|quarter|week|day"
_RATE = re.compile(r"rate|spot|yield|interest", re.IGNORECASE)


def read_yield_curve(path: Path | Location) -> tuple[tuple[float, ...], tuple[float, ...]]:
    location = path if isinstance(path, Location) else Location(path)
    sheet = Sheet(as_text(location.read(), str(path)), str(path))
    first, width, term, rate, in_percent = _layout(sheet)
    columns = sheet.columns(first, width, [term, rate], {}, None)  # as text, to see which cells have a sign
    terms, written = _numbers(columns, term), _numbers(columns, rate)
    codes, texts = columns.labels[rate]
    signed = np.array([numbers.tidy(text).endswith("%") for text in texts])[codes]
    rates = _numbers(columns, rate, "%") if in_percent else written

    order = np.argsort(terms, kind="stable")
    repeated = np.zeros(len(terms), dtype=bool)
    repeated[order[1:]] = np.diff(terms[order]) == 0
    for wrong, problem in (
        (~np.isfinite(terms + rates), "a term or a rate is missing. Fill it in, or remove the row."),
        ((terms < 0) | (terms > limits.HORIZON), f"a term must be from 0 to {limits.HORIZON} years, not a date."),
        (repeated, "a duplicate term. Remove one of the rows."),
    ):
        if wrong.any():
            columns.refuse(int(wrong.argmax()), problem)

    impossible = (rates <= -0.5) | (rates > 1)
    doubtful = np.zeros(len(terms), dtype=bool)
    doubtful[order] = in_doubt(terms[order], written[order], signed[order], in_percent)
    if (impossible | doubtful).any():
        row = int((impossible | doubtful).argmax())
        columns.refuse(row, _problem(written[row], rates[row], impossible[row], bare=not signed[row]))
    return tuple(terms[order].tolist()), tuple(rates[order].tolist())


def _problem(written: float, rate: float, impossible: bool, bare: bool) -> str:
    if not impossible:
        return (
            f"the rate {written:g} could mean {written:g}% or {100 * written:g}%. "
            "Write the rates with their % signs, or in a workbook as percent cells."
        )
    if bare and written == rate:
        return "the rate is too large for a fraction. Write 3% or 0.03, or put % in the heading."
    return f"a rate must be above -50% and at most 100%, not {100 * rate:g}%. Write three percent as 3%."


def _numbers(columns: Columns, column: int, unit: str = "") -> Array:
    """Bare cells take `unit`. No term or rate is in the thousands, so a comma or a point can only mark decimals."""
    codes, texts = columns.labels[column]
    values = np.empty(len(codes))
    for row, code in enumerate(codes):
        cell = numbers.tidy(texts[code])
        cell += "" if cell.endswith("%") or cell in numbers.MISSING else unit
        try:
            values[row] = numbers.to_number(cell, "comma" if "," in cell else "point")
        except ValueError as error:
            columns.refuse(row, f"in column {column + 1}, {error}. Mend the cell, or remove the row.")
    return values


def _check_kind(sheet: Sheet, line: int, term: str, rate: str) -> None:
    """A title speaks only where the headings do not: a spot curve's may well mention its ultimate forward rate."""
    title = " ".join(sheet.head_lines[:line])
    years, spot = re.search("year|yr", term, re.IGNORECASE), re.search("spot|zero", rate + title, re.IGNORECASE)
    for pattern, text in (
        (rf"forward|fwd|continuous|\bpar\b|bp|basis|{_SHORT_UNITS}", f"{term} {rate}"),
        (r"continuous|basis points|\bbps\b", title),
        (rf"(?:\bin |\()(?:{_SHORT_UNITS})s", "" if years else title),
        (r"(?<!ultimate )(?:forward|fwd)", "" if spot else title),
    ):
        if found := re.search(pattern, text, re.IGNORECASE):
            raise InputError(
                f"{sheet.name}, line {line + 1}: the curve is marked '{found[0].lstrip('(')}'. Convert it to annually "
                "compounded spot rates, by term in years."
            )


def _layout(sheet: Sheet) -> tuple[int, int, int, int, bool]:
    """The first line of data, its width, the two columns, and whether the file says that its rates are in percent."""
    first = next((at for at, row in enumerate(sheet.head) if sum(map(numbers.is_numeric, row)) > 1), None)
    if first is None:
        raise InputError(f"{sheet.name} has no rows of a term and a rate. Write them under the header term,rate.")
    width = len(sheet.head[first])
    for above in range(first - 1, -1, -1):
        header = sheet.head[above]
        rates = [at for at, cell in enumerate(header) if _RATE.search(cell)]
        terms = [at for at, cell in enumerate(header) if _TERM.search(cell.strip()) and at not in rates]
        if len(rates) == 1 and len(terms) == 1:
            _check_kind(sheet, above, header[terms[0]], header[rates[0]])
            beside = "".join(sheet.head[first][rates[0] + 1 : rates[0] + 2])  # a sign can stand in a cell of its own
            percent = numbers.tidy(beside) == "%" or says_percent(header[rates[0]], sheet.head_lines[:above])
            return above + 1, max(len(header), width), terms[0], rates[0], percent
    if first == 0 and width == 2:
        return 0, 2, 0, 1, False
    raise InputError(f"{sheet.name}, line {max(first, 1)}: the header should name one column term and one column rate.")
