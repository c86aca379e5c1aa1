"""Finding a curve's terms and rates: down two columns, or along the header and one row."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import NamedTuple, NoReturn

import numpy as np

from mortcli.dates import excel_origin, read_date
from mortcli.errors import InputError
from mortcli.readers.curves.columns import SHORT_UNITS, are_terms, is_term, read_term
from mortcli.readers.curves.conventions import NOT_SPOT, SPOT
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.advice import Answer, advice
from mortcli.readers.tabular.header import header_of
from mortcli.readers.tabular.layout import Layout
from mortcli.readers.tabular.notes import is_note, starts_a_note
from mortcli.readers.tabular.records import Records, read_records, refuse_split
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import plain, read_unit
from mortcli.wording import quoted

_DATES_OFFERED = 12
_LATEST = date(2070, 1, 1)  # for a year in two figures


class Points(NamedTuple):
    """As text, each with the line that it stands on."""

    terms: list[str]
    rates: list[str]
    lines: list[int]
    term_heading: str
    rate_heading: str
    labels: list[str]
    notes: list[str]
    source: str  # the column or the row, in words
    layout: Layout


def find_points(table: Table) -> Points:
    header = table.header
    if header.row is None and len(header.full) == 2 and not table.options.columns:
        options = replace(table.options, columns={"term": "1", "rate": "2"})
        table = replace(table, header=header_of(None, header.first, header.full, table.kind, options))
    if not table.sample and not header.is_known:
        raise InputError(f"{table.name} has no rows of a term and a rate. Write them under the header term,rate.")
    table.check_names()
    return _along_a_row(table) if table.header.across else _down_a_column(table)


def _down_a_column(table: Table) -> Points:
    header = table.header
    terms, rates = header.columns_of("term"), header.columns_of("rate")
    terms = [at for at in terms if not re.search(SHORT_UNITS, header.cells[at].lower())] or terms
    # Par yields are kept only to be refused as such, where there is nothing else.
    rates = _maybe_spot(table, rates) or (
        rates if header.named.intersection(rates) or not _offered(table, terms) else []
    )
    if not terms or not rates:
        _ask_for_columns(table, terms, rates)

    def is_aside(row: list[str], has_started: bool) -> bool:
        # Above the rates, a publisher lists its parameters.
        is_parameter = (
            not has_started and not re.search(r"\d|#formula", row[terms[0]]) and any(map(str.isalpha, row[terms[0]]))
        )
        return is_parameter or is_note(row, terms, rates, is_term)

    records = read_records(table, is_aside)
    # With one row for each term, its dates are those of payments, and not of curves.
    is_stacked = table.options.date or len(set(records.column(terms[0]))) < len(records.rows)
    dates = header.columns_of("date") if is_stacked else []
    if dates or table.options.date:
        records = _of_one_date(table, records, dates[0] if dates else None)
    if table.options.date and len(records.rows) == 1 < len(table.sample):
        raise InputError(f"{table.place}: date leaves one term, so its dates are not those of curves. Remove date.")
    if len(terms) > 1 and len(rates) > 1 and records.column(terms[0]) != records.column(terms[1]):
        _ask_for_a_block(table, records, terms, rates)
    term, rate = table.one_of("term", terms, records.column), table.one_of("rate", rates, records.column)
    refuse_split(table, records, [rate], {term, *dates})
    if rate not in header.named:
        _doubt_rivals(table, records, term, rate)
    labels = sorted({cell for row in records.rows for cell in row if any(map(str.isalpha, cell)) and not is_term(cell)})
    labels += [records.notes[line] for line in records.interruptions]
    # A sign can stand in a cell of its own.
    signs = ["%" * (numbers.tidy("".join(row[rate + 1 : rate + 2])) == "%") for row in records.rows]
    cells = [cell + sign for cell, sign in zip(records.column(rate), signs, strict=True)]
    taken = {"term": term, "rate": rate} | ({"date": dates[0]} if dates else {})
    return Points(
        records.column(term),
        cells,
        records.lines,
        str(header.full[term]),
        f"{header.full[rate]} {header.caption}",
        labels,
        list(records.notes.values()),
        f"column {header.numbered(rate)}" + (f", on {quoted(records.rows[0][dates[0]])}" if dates else ""),
        table.layout(taken, left_out=records.left_out),
    )


def _ask_for_a_block(table: Table, records: Records, terms: list[int], rates: list[int]) -> NoReturn:
    if np.nanmin(records.roughly(terms[1]), initial=np.inf) > np.nanmax(records.roughly(terms[0]), initial=0):
        raise InputError(f"{table.place}: its terms go on in a second pair of columns. Move those under the first.")
    table.ask("it has curves side by side", [*terms, *rates], table.choices({"term": terms, "rate": rates}))


def _doubt_rivals(table: Table, records: Records, term: int, rate: int) -> None:
    """Beside Base, a column that is headed Rates up is not the curve for having that word."""
    own = np.nanmax(np.abs(records.roughly(rate)), initial=0)

    def could_be_rates(at: int) -> bool:
        if not (heading := plain(table.header.cells[at])) or re.search("inflation|spread|accumulat", heading):
            return False
        values = records.roughly(at)
        values = values[np.isfinite(values)]
        are_discounts = len(values) > 1 and 0.8 < values[0] < 1.05 and bool((np.diff(values) < 0).all())
        return bool((values % 1).any() and own / 15 < np.abs(values).max() < 15 * own and not are_discounts)

    others = [at for at in _offered(table, [term, rate]) if could_be_rates(at)]
    if not (others := [at for at in others if records.column(at) != records.column(rate)]):
        return
    heading = plain(read_unit(table.header.cells[rate])[1])
    if not SPOT.search(heading) and heading not in ("rate", "rates", "yield", "interest", "interest rate"):
        rivals = sorted([rate, *others])
        table.ask("these could each be rate, and they differ", rivals, table.choices({"rate": rivals}))
    table.warnings.append(
        f"{table.place}: column {table.header.numbered(rate)} was read, but {table.header.numbered(others[0])} has "
        "numbers like its own. Name the one that you want under columns."
    )


def _maybe_spot(table: Table, places: Iterable[int]) -> list[int]:
    return [at for at in places if not NOT_SPOT.search(str(table.header.full[at]).lower())]


def _offered(table: Table, terms: Sequence[int]) -> list[int]:
    """The other columns of numbers that could be spot rates."""
    rows, width = table.sample[-20:], len(table.header.full)
    others = [at for at in range(width) if at not in terms and table.header.headings[at].key != "term"]
    return _maybe_spot(table, (at for at in others if any(numbers.is_numeric(row[at]) for row in rows)))


def _ask_for_columns(table: Table, terms: list[int], rates: list[int]) -> NoReturn:
    rows = table.sample[-20:]
    cells = {at: [row[at] for row in rows if row[at]] for at in range(len(table.header.full))}
    rising = [at for at, own in cells.items() if at not in rates and _look_like_terms(list(filter(is_term, own)))]
    # A DataFrame's index counts from 0, and has no heading.
    rising = [at for at in rising if table.header.cells[at] or table.sample[0][at] != "0"]
    terms = [at for at in terms if at in rising or at in table.header.named] or rising[:1]
    rates = rates or _offered(table, terms)
    if not terms or not rates:
        raise InputError(
            f"{table.place}: it needs a column of terms in years and one of rates. {table.header.listed()}"
        )
    spot = [at for at in rates if SPOT.search(str(table.header.full[at]).lower())]
    answers = table.choices({"term": terms[:1], "rate": spot or rates})
    table.ask("the header does not name one column term and one column rate", [*terms, *rates], answers)


def _look_like_terms(cells: Sequence[str]) -> bool:
    """They rise, by whole months, and reach beyond a year."""
    months = [12 * read_term(cell) for cell in cells] if are_terms(cells) else []
    return bool(months) and months[-1] >= 12 and all(abs(one - round(one)) < 0.05 for one in months)


def _along_a_row(table: Table) -> Points:
    header = table.header
    side, places = header.column_of("date") or 0, list(header.across)
    sides = [at for at in range(min(places)) if at not in header.across]

    def has_no_rates(row: list[str], _: bool) -> bool:
        is_dated = not numbers.is_numeric(row[side]) and bool(read_date(row[side]))
        has_rates = any(numbers.is_figure(row[at]) or row[at] == numbers.FORMULA for at in places)
        return not is_dated and (not has_rates or starts_a_note(row[side]))

    records = read_records(table, has_no_rates)
    if table.options.date or all(map(read_date, records.column(side))):
        records = _of_one_date(table, records, side)
    if len({tuple(row[at] for at in places) for row in records.rows}) > 1:
        _ask_for_a_row(table, records, sides)
    row, line = records.rows[0], records.lines[0]
    # A publisher leaves out the terms at either end that it has no bonds for.
    filled = [at for at in places if numbers.tidy(row[at]) not in numbers.MISSING]
    if not filled:
        raise InputError(f"{table.name}, line {line}: it has no rates, as on a holiday. Choose another date.")
    places = [at for at in places if filled[0] <= at <= filled[-1]]
    label = " ".join(filter(None, (row[at] for at in sides)))
    return Points(
        [header.cells[at] for at in places],
        [row[at] for at in places],
        [line] * len(places),
        " ".join(header.cells[at] for at in sides),
        f"{label} {header.caption}",
        [],
        list(records.notes.values()),
        f"row {line}" + (f" {quoted(label)}" if label else ""),
        table.layout({"date": side}, left_out=records.left_out, remarks=[f"rates from row {line} {quoted(label)}"]),
    )


def _ask_for_a_row(table: Table, records: Records, sides: Sequence[int]) -> NoReturn:
    differing = [at for at in sides if len(set(records.column(at))) == len(records.rows)]
    if not differing:
        raise InputError(f"{table.name}, line {records.lines[1]}: a second curve, with no label of its own. Keep one.")
    name = table.name_for(differing[0])
    answers = [Answer({"where": {name: label}}) for label in records.column(differing[0])]
    raise InputError(
        f"{table.place}: it has {len(answers)} rows of rates, and they differ. {advice(table.options, *answers)}"
    )


def _of_one_date(table: Table, records: Records, at: int | None) -> Records:
    wanted = table.options.date
    if at is None:
        raise InputError(f"{table.place}: it has no column of dates for date to choose from. Remove date.")
    texts = list(dict.fromkeys(records.column(at)))
    if not wanted and len(texts) == 1:
        return records
    days = _days(table, texts)
    if wanted and wanted in days.values():
        return records.keeping([days.get(text) == wanted for text in records.column(at)], "of other dates")
    with_rates = {row[at] for row in records.rows if sum(map(numbers.is_figure, row)) > 1}
    offered = sorted({day for text, day in days.items() if text in with_rates}, reverse=True)
    if not offered:
        raise InputError(f"{table.place}: column {table.header.numbered(at)} has no dates. Choose rows with where.")
    nearest = sorted(offered, key=lambda day: abs(day - wanted))[:3] if wanted else offered[:_DATES_OFFERED]
    problem = f"no curve for {wanted}" if wanted else f"curves for {len(offered)} dates"
    raise InputError(
        f"{table.name} has {problem}; they run from {offered[-1]} to {offered[0]}. "
        + advice(table.options, *(Answer({"date": day}) for day in nearest))
    )


def _days(table: Table, texts: Sequence[str]) -> dict[str, date]:
    """Each date on the calendar, in the one order of day and month that the column shows."""
    origin = excel_origin(table.page.counts_from_1904)
    written = {text: found for text in texts if (found := read_date(text, origin))}
    orders = {found.shown_order for found in written.values()} - {""}
    if len(orders) > 1 or (not orders and any(found.is_ambiguous for found in written.values())):
        raise InputError(
            f"{table.name}: its dates do not show whether the day or the month is first. Write them as year-month-day."
        )
    days = {}
    for text, found in written.items():
        with suppress(ValueError):
            days[text] = found.on_calendar(min(orders, default=""), _LATEST)
    return days
