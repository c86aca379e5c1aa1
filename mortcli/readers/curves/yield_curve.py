"""Reading a yield curve: terms in years, and their annual effective spot rates."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np

from mortcli import limits
from mortcli.arrays import Array, Mask
from mortcli.errors import InputError
from mortcli.readers.curves import conventions
from mortcli.readers.curves.columns import YIELD_CURVES, is_tenor, read_term
from mortcli.readers.curves.conventions import Evidence
from mortcli.readers.curves.points import Points, find_points
from mortcli.readers.curves.rate_units import in_doubt, says_percent
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.advice import Answer, advice
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.layout import Reading
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.sheet_choice import candidate_tables, read_sheets
from mortcli.readers.tabular.table import Table
from mortcli.wording import quoted

_HOW_OFTEN = {"yearly": "yearly", "half-yearly": "half-yearly", "continuous": "continuously"}


class SpotRates(NamedTuple):
    terms: tuple[float, ...]  # ascending
    rates: tuple[float, ...]
    file_name: str
    source: str  # its sheet, its column and its compounding, in words


def read_yield_curve(file: InputFile, options: ReadOptions) -> Reading[SpotRates]:
    return read_sheets(file, candidate_tables(file, YIELD_CURVES, options), partial(_read_sheet, file=file))[0]


def _read_sheet(table: Table, file: InputFile) -> Reading[SpotRates]:
    points = find_points(table)
    said = _evidence(table, points, file)
    conventions.check_kind(table, said)
    conventions.check_basis_points(table, said)
    compounding = conventions.compounding_of(table, said)
    per = table.options.per or (
        100 if says_percent(points.rate_heading, [*table.title_lines, *points.notes[:1]]) else None
    )
    terms, rates = _numbers(table, points, points.terms, read_term), _rates(table, points, per)

    order = np.argsort(terms, kind="stable")
    repeated = np.zeros(len(terms), dtype=bool)
    repeated[order[1:]] = np.diff(terms[order]) == 0
    for wrong, problem in (
        (~np.isfinite(terms + rates), "a term or a rate is missing. Fill it in, or remove it."),
        ((terms < 0) | (terms > limits.HORIZON), f"a term must be from 0 to {limits.HORIZON} years, not a date."),
        (repeated, "a duplicate term. Remove one of them, or choose rows with where."),
    ):
        if wrong.any():
            _refuse(table, points, wrong, problem)
    _check_unit(table, points, said, terms, rates, per)

    rates = conventions.annual_effective(rates, compounding)
    compounded = f"compounded {_HOW_OFTEN[compounding]}"
    sheet = f"sheet {quoted(table.page.name)}, " if table.page.name else ""
    curve = SpotRates(
        tuple(terms[order].tolist()),
        tuple(rates[order].tolist()),
        file.location.path.name,
        f"{sheet}{points.source}, {compounded}",
    )
    layout = replace(
        points.layout,
        per={"rates": per} if per else {},
        holds=["spot rates"],
        remarks=[*points.layout.remarks, compounded],
    )
    return Reading(curve, [layout], table.warnings)


def _evidence(table: Table, points: Points, file: InputFile) -> Evidence:
    title = " ".join([table.page.name, *table.title_lines, *points.notes])
    notes = [page.text[:3000] for page in file.pages if re.search("(?i)note|info|read ?me|about|cover", page.name)]
    surroundings = "\n".join([file.location.pure.stem, *notes])
    texts = (points.term_heading, points.rate_heading, " ".join(points.labels), title, surroundings)
    terms, rates, labels, title, surroundings = (text.lower().replace("_", " ") for text in texts)
    return Evidence(terms, rates, labels, title, surroundings, all(map(is_tenor, points.terms)))


def _rates(table: Table, points: Points, per: float | None) -> Array:
    def read(cell: str) -> float:
        text = numbers.tidy(cell)
        # No rate is in the thousands, so a comma or a point can only mark decimals.
        return numbers.to_number(text, table.options.decimal or ("comma" if "," in text else "point"), per)

    return _numbers(table, points, points.rates, read)


def _numbers(table: Table, points: Points, cells: list[str], read: Callable[[str], float]) -> Array:
    values = np.empty(len(cells))
    for at, cell in enumerate(cells):
        try:
            values[at] = read(cell)
        except ValueError as error:
            remedy = "" if cell == numbers.FORMULA else ". Mend the cell, or remove it"
            raise InputError(f"{table.name}, line {points.lines[at]}: {error}{remedy}.") from error
    return values


def _check_unit(table: Table, points: Points, said: Evidence, terms: Array, rates: Array, per: float | None) -> None:
    """A bare number that could be meant in the other unit is refused. `per` settles it, unless the cells disagree."""
    written, order = _rates(table, points, None), np.argsort(terms)
    signed = np.array([numbers.tidy(cell).endswith("%") for cell in points.rates])
    impossible = (rates <= -0.5) | (rates > 1)
    doubtful = np.zeros(len(terms), dtype=bool)
    if per in (None, 1, 100):
        doubtful[order] = in_doubt(terms[order], written[order], signed[order], per == 100, bool(table.options.per))
    if not (wrong := impossible | doubtful).any():
        return
    row = int(wrong.argmax())
    if not impossible[row]:
        problem = f"the rate {written[row]:g} could mean {written[row]:g}% or {100 * written[row]:g}%."
    elif not signed[row] and written[row] == rates[row]:
        problem = "the rate is too large for a fraction."
    else:
        _refuse(
            table,
            points,
            wrong,
            f"a rate must be above -50% and at most 100%, not {100 * rates[row]:g}%. Write three percent as 3%.",
        )
    units = {100: "all are in percent"} | ({} if (np.abs(written) > 1).any() else {1: "all are fractions"})
    units = {
        unit: meaning
        for unit, meaning in units.items()
        if not in_doubt(terms[order], written[order], signed[order], unit == 100, True).any()
    }
    is_continuous = not table.options.compounding and conventions.is_usually_continuous(said)
    more = {"compounding": "continuous"} if is_continuous else {}
    answers = [Answer({"per": unit, **more}, f"if {meaning}") for unit, meaning in units.items()]
    remedy = " Write the rates with their % signs, or in a workbook as percent cells."
    _refuse(
        table,
        points,
        wrong,
        problem + (f" {advice(table.options, *answers)}" if answers and not signed.any() else remedy),
    )


def _refuse(table: Table, points: Points, wrong: Mask, problem: str) -> NoReturn:
    raise InputError(f"{table.name}, line {points.lines[int(wrong.argmax())]}: {problem}")
