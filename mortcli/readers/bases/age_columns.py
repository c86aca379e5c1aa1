"""Which column of a base table or a scale holds the ages of its values."""

import re
from typing import NamedTuple, NoReturn

from mortcli.errors import InputError
from mortcli.readers.bases.columns import years_on
from mortcli.readers.tabular.advice import Answer
from mortcli.readers.tabular.headings import FullHeading
from mortcli.readers.tabular.labels import look_like_ages
from mortcli.readers.tabular.records import Records
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import plain
from mortcli.wording import quoted

_MANY = 10


class AgeColumn(NamedTuple):
    at: int
    years_on: int = 0  # to add to its ages: 2 for the values of qx+2 beside x


def refuse_ages_across(table: Table) -> None:
    """They may run across only where the years run down."""
    rows = table.sheet.head[: table.header.first + 1]
    if (
        not table.header.across
        and len(table.sample) < _MANY
        and any(look_like_ages(row) for row in rows if len(row) > _MANY)
    ):
        raise InputError(f"{table.name} has its ages across. Transpose it, so that it has a row for each age.")


def ask_for_ages(table: Table) -> NoReturn:
    header = table.header
    if not (places := _could_be_ages(table)):
        raise InputError(f"{table.place}: no column is headed age, or holds ages. {header.listed()} Add one.")
    table.ask("no column is headed age. It could be", places, table.choices({"age": places}))


def _could_be_ages(table: Table) -> list[int]:
    return [at for at in range(len(table.header.full)) if look_like_ages([row[at] for row in table.sample if row[at]])]


def age_column(table: Table, records: Records, value: int) -> AgeColumn:
    """Where tables stand side by side, each has the ages to its left."""
    header = table.header
    places = header.columns_of("age")
    step = years_on(header.full[value])
    if exact := [at for at in places if step and years_on(header.full[at]) == step]:
        return AgeColumn(exact[0])
    places = [at for at in places if not years_on(header.full[at])] or places
    if len(places) > 1:  # R heads its row numbers X
        places = [at for at in places if header.cells[at] != "X" or not _counts_rows(records, at)] or places
    if left := [at for at in places if at < value]:
        # A select table has the attained ages of its ultimate rates on their right.
        attained = [at for at in places if at > value and plain(header.cells[at]).startswith("att")]
        is_ultimate = "ult" in plain(str(header.full[value]))
        places = [at for at in left if not _has_values_between(table, at, left[-1])]
        # An attained age that has values of its own to its right is another table's.
        attained = [at for at in attained if not _has_values_between(table, at, len(header.full))]
        places = attained[:1] if attained and is_ultimate else places + attained
    at = table.one_of("age", places, records.column)
    if at not in header.named and "age" not in plain(header.cells[at]) and _counts_rows(records, at):
        _doubt_row_numbers(table, records, at, value)
    step -= years_on(header.full[at])
    if step and "x" not in plain(header.cells[at]).split():
        table.warnings.append(
            f"{table.place}: {quoted(header.cells[value])} was read as the rate at {step:+} years from the age in "
            f"{quoted(table.shown(at))}. If that age is the attained one already, head the rates qx."
        )
    in_title = not step and any(years_on(FullHeading(line)) for line in table.title_lines if "q" in line.lower())
    if (in_title and not header.headings[value].quantity) or re.search(
        "issue|entry|selection", plain(header.cells[at])
    ):
        table.warnings.append(
            f"{table.place}: column {header.numbered(at)} was read as the attained age, but may be the age at issue. "
            "If the rates are for two years later, head them qx+2."
        )
    return AgeColumn(at, step)


def _has_values_between(table: Table, first: int, last: int) -> bool:
    return any(
        table.header.cells[at] and table.header.headings[at].key in ("", "value") for at in range(first + 1, last)
    )


def _counts_rows(records: Records, at: int) -> bool:
    return all(cell == str(number) for number, cell in enumerate(records.column(at), start=1))


def _doubt_row_numbers(table: Table, records: Records, at: int, value: int) -> None:
    """An actuary's small x may start at 1, unless its first rate is an infant's or other ages stand beside it."""
    others = [one for one in _could_be_ages(table) if one != at]
    rates = records.roughly(value)
    if table.header.cells[at] != "x" or others or (len(rates) > 1 and rates[0] > 4 * rates[1] > 0):
        own = Answer({"columns": {"age": table.name_for(at)}}, "only if the first row is age 1")
        problem = f"column {at + 1} counts 1, 2, 3, as row numbers do. Add the ages, or say which they are"
        table.ask(problem, [at, *others], [*(table.choices({"age": others}) if others else []), own])
