"""The rows of a base table or a scale, as each sex's numbers by age and year."""

import re
from collections.abc import Mapping, Sequence
from typing import NoReturn

from mortcli.errors import InputError
from mortcli.readers.bases.age_columns import AgeColumn
from mortcli.readers.bases.age_grid import Cells
from mortcli.readers.bases.columns import age_of
from mortcli.readers.bases.value_columns import ValueColumn
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.advice import Answer, advice, advise
from mortcli.readers.tabular.labels import is_readable, read_sex, read_year
from mortcli.readers.tabular.records import Records, filled_down
from mortcli.readers.tabular.sheet import distinct
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import likely_sex, plain
from mortcli.wording import quoted

_MOST_CHOICES = 12
_SHORT_OPEN_GROUP = 100  # from this age, it matters little that all of an open group die at once


def read_cells(
    table: Table,
    records: Records,
    values: Sequence[ValueColumn],
    ages: Mapping[int, AgeColumn],
    keys: Mapping[str, int],
) -> dict[str, Cells]:
    """`ages` has the ages of each column of values, and `keys` any columns of years and sexes."""
    convention = _decimal_mark(table, records, values)
    labels = {key: _filled(records, at) for key, at in keys.items()}
    sexes = _sexes(table, labels["sex"]) if "sex" in keys else {}
    used = {*keys.values(), *(one.at for one in values), *(one.at for one in ages.values())}
    by_sex: dict[str, Cells] = {}
    first_lines: dict[tuple[str, int, int], int] = {}
    for number, (line, row) in enumerate(zip(records.lines, records.rows, strict=True)):
        try:
            year = read_year(labels["year"][number]) if "year" in keys else 0
            for column in values:
                label = row[ages[column.at].at] if column.age is None else str(column.age)
                if not label and not row[column.at]:  # of tables side by side, this one has ended
                    continue
                if _is_early_open_group(label) and records.roughly(column.at)[number] == (column.per or 1):
                    continue
                age = _single_age(label) + (ages[column.at].years_on if column.age is None else 0)
                sex = (sexes[labels["sex"][number]] if sexes else "") if not column.sex else column.sex
                key = (sex, age, column.year or year)
                if (earlier := first_lines.setdefault(key, line)) != line:
                    _refuse_repeat(table, records, used, age, (earlier, line))
                value = numbers.to_number(numbers.tidy(row[column.at]), convention, column.per)
                by_sex.setdefault(sex, {})[key[1:]] = value
        except ValueError as error:
            raise InputError(f"{table.name}, line {line}: {str(error).rstrip('.')}.") from error
    return by_sex


def _single_age(label: str) -> int:
    if label == numbers.FORMULA:
        raise ValueError(f"the age {numbers.UNCALCULATED}")
    if re.fullmatch(r"-\d", label):  # x starts below 0 where l(x+2) starts at 0
        return int(label)
    if ((age := age_of(label)).width or 1) > 1:
        raise ValueError(f"{quoted(label)} is a group of ages. A basis needs a row for every age")
    return age.first


def _is_early_open_group(label: str) -> bool:
    """The q of 85+ is 1 because all its lives die in the end, and is not the q at 85."""
    return is_readable(age_of, label) and age_of(label).is_open and age_of(label).first < _SHORT_OPEN_GROUP


def _filled(records: Records, at: int) -> list[str]:
    codes, texts = filled_down(distinct(records.column(at)))
    return [texts[code] for code in codes]


def _decimal_mark(table: Table, records: Records, values: Sequence[ValueColumn]) -> str:
    texts = {numbers.tidy(cell) for column in values for cell in records.column(column.at)}
    convention, doubtful = numbers.choose_convention(sorted(texts), table.sheet.separator)
    if doubtful and not table.options.decimal:
        marks = {"comma": "1.234 is 1234, and 1,234 is under 2", "point": "1,234 is 1234, and 1.234 is under 2"}
        answers = [Answer({"decimal": mark}, meaning) for mark, meaning in marks.items()]
        raise InputError(
            f"{table.name}: {quoted(doubtful)} could have decimals or thousands. {advice(table.options, *answers)}"
        )
    return table.options.decimal or convention


def _sexes(table: Table, labels: Sequence[str]) -> dict[str, str]:
    codes = {plain(code): sex for code, sex in table.options.sex_codes.items()}
    texts = list(dict.fromkeys(labels))
    if unknown := [text for text in texts if plain(text) not in codes and not is_readable(read_sex, text)]:
        guesses = {text: likely_sex(text) or "SEX" for text in unknown[:_MOST_CHOICES]}
        remedy = advise(table.options, sex_codes=guesses) if unknown[0] else "Fill it in on every row."
        raise InputError(f"{table.name}: {quoted(unknown[0])} is not female, male or total. {remedy}")
    return {text: codes.get(plain(text)) or read_sex(text) for text in texts}


def _refuse_repeat(table: Table, records: Records, used: set[int], age: int, lines: tuple[int, int]) -> NoReturn:
    where, header = f"{table.name}, line {lines[1]}: age {age} comes again", table.header
    earlier, later = (records.rows[records.lines.index(line)] for line in lines)
    for at in range(len(header.full)):
        labels = list(dict.fromkeys(records.column(at)))
        if at not in used and earlier[at] != later[at] and len(labels) < len(records.rows) / 2:
            name = table.name_for(at)
            answers = [Answer({"where": {name: label}}) for label in labels[:_MOST_CHOICES] if label]
            if not header.column_of("sex") and all(likely_sex(one) or is_readable(read_sex, one) for one in labels):
                answers = [Answer({"columns": {"sex": name}})]
            raise InputError(f"{where}, with another {quoted(table.shown(at))}. {advice(table.options, *answers)}")
    raise InputError(f"{where}. Keep one row for each age, and one table to a sheet or a file.")
