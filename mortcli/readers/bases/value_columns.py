"""Which columns of a base table or a scale hold its values. Where two could be meant and they differ, it asks."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from mortcli.arrays import Array
from mortcli.errors import InputError
from mortcli.readers.bases.columns import SEXES, VALUE_ROLES, age_of, quantity_in, year_of
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.advice import Answer
from mortcli.readers.tabular.records import Records
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import likely_sex, plain
from mortcli.wording import quoted

# What a heading says, in the order in which it is preferred. One that gives only a sex counts as a rate.
_TABLE_PRECEDENCE = ("q", "rate", "", "survivors", "improvement")
_SCALE_PRECEDENCE = ("improvement", "rate", "", "q")
_ALIKE = 3  # times, within which a column's numbers could be another table of the same thing
_SAME = 0.01
_YEARS_LIVED = re.compile(r"(?<![A-Za-z])n?L\W?x|[Yy]ears lived")
_SELECT = re.compile(r"(?i)[ql][ _({]*\[x")


class ValueColumn(NamedTuple):
    at: int
    sex: str = ""
    per: float | None = None
    is_survivors: bool = False
    year: int | None = None  # in a table with a column for each
    age: int | None = None  # likewise


def value_columns(table: Table, records: Records, is_scale: bool) -> list[ValueColumn]:
    header = table.header
    named = {at for role, name in table.options.columns.items() if role in VALUE_ROLES for at in header.directed[name]}
    named &= set(header.columns_of("value"))
    if not named and (labelled := _by_year_or_age(table, is_scale)):
        chosen = labelled
    else:
        places = _one_for_each_sex(table, records, sorted(named) or _likeliest(table, records, is_scale))
        chosen = [_column(table, at)._replace(year=year_of(header.cells[at]) if is_scale else None) for at in places]
        if not named:
            _warn_of_rivals(table, records, places)
    return chosen if is_scale else _checked_as_q(table, records, chosen, is_named=bool(named))


def _column(table: Table, at: int) -> ValueColumn:
    heading = table.header.headings[at]
    return ValueColumn(at, heading.sex, heading.per, heading.quantity == "survivors")


def _by_year_or_age(table: Table, is_scale: bool) -> list[ValueColumn]:
    header = table.header
    if header.across_key == "age":
        if any((age_of(label).width or 1) > 1 for label in header.across.values()):
            raise InputError(f"{table.place}: its ages are in groups. A basis needs a rate for every age.")
        return [_column(table, at)._replace(age=age_of(label).first) for at, label in header.across.items()]
    others = {at: cell for at, cell in enumerate(header.cells) if cell and header.headings[at].key in ("", "value")}
    dated = [_column(table, at)._replace(year=year) for at, cell in others.items() if (year := year_of(cell))]
    if dated and (odd := [cell for at, cell in others.items() if at > dated[0].at and not year_of(cell)]):
        raise InputError(
            f"{table.name} has a column {quoted(odd[0])} among its years. Head it with the first year that it is for, "
            "or remove it."
        )
    if len({(one.sex, one.year) for one in dated}) < len(dated):
        raise InputError(f"{table.place}: a year heads two columns. Give each table a sheet or a file of its own.")
    spans = [at for at, cell in others.items() if re.fullmatch(r"\d{4}\D+(\d\d){1,2}", cell)]
    if spans and is_scale and not dated:
        raise InputError(
            f"{table.name} has spans of years as headings. Head each column with the year that it leads to."
        )
    return dated


def _likeliest(table: Table, records: Records, is_scale: bool) -> list[int]:
    """The columns whose headings say best that they hold the values."""
    header, precedence = table.header, _SCALE_PRECEDENCE if is_scale else _TABLE_PRECEDENCE
    ranked: dict[str, list[int]] = {}
    for at, heading in enumerate(header.headings):
        quantity = heading.quantity or ("rate" if heading.sex else "")
        is_known = heading.key == "value" and quantity in precedence
        if (is_known and heading.quantity) or (
            heading.key in ("", "value") and not heading.quantity and _may_hold_values(table, records, at)
        ):
            ranked.setdefault(quantity, []).append(at)
    if "survivors" in ranked:
        ranked = _beside_survivors(table, records, ranked)
    if not (best := next((ranked[quantity] for quantity in precedence if ranked.get(quantity)), [])):
        wanted = "improvements" if is_scale else "q, the probability of death"
        remedy = "" if is_scale else " If it holds m, mu or p, convert that: a basis needs q."
        raise InputError(f"{table.place}: it has no column of {wanted}. {header.listed()}{remedy}")
    # A column of flags may share its heading with one of numbers.
    numeric = [at for at in best if _is_numeric(records, at)]
    best = [
        at
        for at in best
        if at in numeric or all(header.headings[at].sex != header.headings[one].sex for one in numeric)
    ]
    best = [at for at in best if not _SELECT.search(header.cells[at])] or best
    sexes = [header.headings[at].sex for at in best]

    def is_rival(at: int) -> bool:
        """As qx has in Male and Female, and a lone Female in Hombres."""
        heading = header.headings[at]
        could_be_meant = heading.sex in SEXES[:2] or (len(best) == 1 if any(sexes) else bool(heading.key))
        return could_be_meant and at not in best and _look_alike(records, best[0], at)

    rivals = [at for quantity in precedence[:3] for at in ranked.get(quantity, ()) if is_rival(at)]
    # A word such as SE may have hidden another column of q.
    hidden = [at for at, one in enumerate(header.headings) if one.quantity in ("other", "improvement") and not is_scale]
    rivals += [at for at in hidden if "qx" in plain(header.cells[at]) and _look_alike(records, best[0], at, 2)]
    if any(all(records.column(at) != records.column(one) for one in best) for at in rivals):
        _ask(table, "these could each be meant, and they differ", best + rivals)
    return best


def _may_hold_values(table: Table, records: Records, at: int) -> bool:
    """A column of notes does not, nor one without a heading where others have one."""
    header = table.header
    if header.headings[at].sex and header.cells[at]:
        return any(records.column(at))
    return (bool(header.cells[at]) or header.row is None) and _is_numeric(records, at)


def _is_numeric(records: Records, at: int) -> bool:
    cells = [cell for cell in records.column(at) if numbers.tidy(cell) not in numbers.MISSING]
    return 2 * sum(numbers.is_figure(cell) or cell == numbers.FORMULA for cell in cells) > len(cells)


def _beside_survivors(table: Table, records: Records, ranked: dict[str, list[int]]) -> dict[str, list[int]]:
    """lx is not Lx, the years lived; and a life table's other columns are q only if they agree with its lx."""
    survivors = ranked["survivors"]
    survivors = [at for at in survivors if not _YEARS_LIVED.search(str(table.header.full[at]))]
    if not survivors and not any(ranked.get(quantity) for quantity in ("q", "rate", "")):
        answers = [
            Answer({"columns": {"lx": table.name_for(at)}}, "if it is the survivors") for at in ranked["survivors"]
        ]
        table.ask("Lx is usually the years lived, which do not give q", ranked["survivors"], answers)
    if not survivors or "q" in ranked or "rate" in ranked:
        return ranked | {"survivors": survivors}
    lives = records.roughly(survivors[0])
    with np.errstate(all="ignore"):
        ratios = {at: _median(records.roughly(at)[:-1] / (1 - lives[1:] / lives[:-1])) for at in ranked.get("", ())}
    # In any unit: per thousand, q agrees with lx in its digits.
    agreeing = [at for at, ratio in ratios.items() if ratio > 0 and abs((np.log10(ratio) + 0.5) % 1 - 0.5) < _SAME / 4]
    if not agreeing and (alike := [at for at, ratio in ratios.items() if 1 / _ALIKE < ratio < _ALIKE]):
        _ask(table, "these could each be meant, and they differ", survivors + alike)
    return ranked | {"survivors": survivors, "": agreeing}


def _one_for_each_sex(table: Table, records: Records, places: Sequence[int]) -> list[int]:
    by_sex: dict[str, list[int]] = {}
    for at in places:
        by_sex.setdefault(table.header.headings[at].sex, []).append(at)
    if any(records.column(at) != records.column(own[0]) for own in by_sex.values() for at in own):
        others = [] if table.options.columns.keys() & VALUE_ROLES else _lookalikes(table, records, places)
        _ask(table, "these could each be meant, and they differ", [*places, *others])
    return [own[0] for own in by_sex.values()]


def _ask(table: Table, problem: str, places: Sequence[int]) -> NoReturn:
    """Each answer has a column for both sexes, if there are any such."""
    header = table.header
    by_sex: dict[str, list[int]] = {}
    for at in sorted(places):
        by_sex.setdefault(header.headings[at].sex or likely_sex(str(header.full[at])), []).append(at)
    sexed = {sex: by_sex[sex] for sex in SEXES[:2] if sex in by_sex}
    others = [at for at in sorted(places) if not any(at in own for own in sexed.values())]
    answers = table.choices(sexed, VALUE_ROLES) if sexed else []
    if len(sexed) == len(others) == 1:
        pair: Mapping[str, list[int]] = sexed | {"male" if "female" in sexed else "female": others}
        answers += [
            one._replace(meaning="if the other column is the other sex") for one in table.choices(pair, VALUE_ROLES)
        ]
    table.ask(problem, places, answers + (table.choices({"value": others}, VALUE_ROLES) if others else []))


def _lookalikes(table: Table, records: Records, chosen: Sequence[int]) -> list[int]:
    """Columns whose headings do not say what they hold, and whose numbers are like those chosen but not the same."""
    return [
        at
        for at, heading in enumerate(table.header.headings)
        if heading.key in ("", "value") and not heading.quantity and heading.sex != "total" and at not in chosen
        if not re.search("unisex|^(lower|upper)$", plain(table.header.cells[at]))
        if _look_alike(records, chosen[0], at) and all(records.column(at) != records.column(one) for one in chosen)
    ]


def _warn_of_rivals(table: Table, records: Records, chosen: Sequence[int]) -> None:
    header = table.header
    if rivals := _lookalikes(table, records, chosen):
        table.warnings.append(
            f"{table.place}: column {header.numbered(chosen[0])} was read, but {header.numbered(rivals[0])} has "
            "numbers like its own. Name the one that you want under columns."
        )


def _checked_as_q(table: Table, records: Records, chosen: list[ValueColumn], is_named: bool) -> list[ValueColumn]:
    """With what the title says, where the headings say nothing. What is plainly not q is refused."""
    sheet = table.page.name if re.search(r"(?i)\b(mx|mu|lx)\b", table.page.name) else ""
    header, title = table.header, " ".join([*table.title_lines, sheet])
    found = table.kind.read_headings(header.full)
    side = (
        header.cells[header.column_of("age" if header.across_key == "year" else "year") or 0] if header.across else ""
    )
    checked = []
    for column in chosen:
        own, where = found[column.at], f"{table.name}, column {header.numbered(column.at)}"
        stated = own.quantity if own.quantity not in ("", "rate") else quantity_in(side) or _in_title(title)
        if re.search(r"(?<![\d,.])([2-9]|10) ?qx?\b", plain(header.cells[column.at])):
            stated = "not q"
        if stated == "not q" and not is_named:
            raise InputError(
                f"{where} seems to hold m, mu, p or the like, by its heading or title, and a basis needs q, the "
                "probability of death within a year. Convert it; or if it is q, head its column qx."
            )
        if _SELECT.search(header.cells[column.at]) and (column.is_survivors or not is_named):
            problem = f"{where} is for newly selected lives, and a basis needs the ultimate table. Name its column."
            if column.is_survivors:
                raise InputError(problem)
            table.warnings.append(problem)
        if not stated and re.search(r"\bmx\b|central( \w+)? rate|force of", plain(" ".join(records.notes.values()))):
            table.warnings.append(f"{where} was read as q, but a note speaks of other rates. If it is q, head it qx.")
        if own.quantity in ("not q", "other") and is_named:
            table.warnings.append(f"{where} was read as q, which its heading says that it is not. Check it.")
        if own.sex in SEXES[:2] and column.sex not in ("", own.sex, "total"):
            table.warnings.append(f"{where} is marked {own.sex}, but was read for {column.sex}. Check it.")
        by_title = stated == "survivors" and header.headings[column.at].quantity != "q" and _falls(records, column.at)
        checked.append(column._replace(is_survivors=column.is_survivors or by_title))
    return checked


def _in_title(title: str) -> str:
    """A title that mentions q is taken to be about q, whatever else it mentions."""
    name = plain(title)
    if re.search(r"prob|(?<![a-z])n?q ?x?\b", name):
        return "q"
    if re.search(r"\b(mu|\u03bcx?|n?mx|n?px|p x|hazard|force of mortality|central( \w+)? rates?|survival)\b", name):
        return "not q"
    if _YEARS_LIVED.search(title):
        return "not q"
    return "survivors" if re.search(r"\blx\b|\bsurvivors\b|number (of lives|living|surviving|alive)", name) else ""


def _median(values: Array) -> float:
    return float(np.median(known)) if len(known := values[np.isfinite(values)]) else np.nan


def _look_alike(records: Records, one: int, other: int, times: float = _ALIKE) -> bool:
    with np.errstate(all="ignore"):
        return bool(_median(np.abs(np.log(records.roughly(other) / records.roughly(one)))) < np.log(times))


def _falls(records: Records, at: int) -> bool:
    return _median(np.diff(records.roughly(at))) < 0
