"""Suggesting `columns` for a table of mortality data, from what its cells look like."""

from collections.abc import Sequence

from mortcli.readers.mortality.count_dates import is_year_label
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.advice import Answer, advice
from mortcli.readers.tabular.labels import is_readable, look_like_ages, read_sex
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import likely_sex

_ROLES = {"deaths": "deaths", "exposures": "exposure"}


def column_advice(table: Table) -> str:
    """The end of a message: the table's columns, and the lines that are likeliest to say which is which."""
    header = table.header
    cells = {at: [row[at] for row in table.sample if row[at]] for at in range(len(header.full))}
    cells = {at: found for at, found in cells.items() if found and at not in header.across}
    keys: dict[str, int] = {}
    codes: dict[str, str] = {}
    for key, fits in (("year", _are_years), ("age", look_like_ages), ("sex", _are_sexes)):
        fitting = [at for at in cells if at not in keys.values() and fits(cells[at])]
        found = [at for at in fitting if header.headings[at].key == key]
        unheaded = [at for at in fitting if header.headings[at].key in ("", *table.kind.labels)]
        if key != header.across_key and (places := found or unheaded):
            keys[key] = places[0]
    if "sex" in keys:
        codes = {text: likely_sex(text) for text in cells[keys["sex"]] if not is_readable(read_sex, text)}
    named = {key: table.name_for(at) for key, at in keys.items()}
    named |= {key: "HEADING" for key in ("year", "age") if key not in (*keys, header.across_key)}
    values = [at for at, found in cells.items() if at not in keys.values() and any(map(numbers.is_figure, found))]
    answers = [
        Answer({"columns": named | roles} | ({"sex_codes": codes} if codes else {}))
        for roles in _value_roles(table, values, cells)
    ]
    return f"{header.listed()} Say which is which, by heading or by number. {advice(table.options, *answers)}"


def _value_roles(table: Table, values: list[int], cells: dict[int, list[str]]) -> list[dict[str, str | None]]:
    header, role = table.header, table.options.role
    sexes = {likely_sex(str(header.full[at])): at for at in values}
    known = [header.headings[at] for at in header.columns_of("value")]
    if len(sexes) == len(values) > 1 and "" not in sexes and not any(one.sex for one in known):
        unsexed: dict[str, str | None] = dict.fromkeys(("deaths", "exposure", "mx", "qx", "value"))
        return [unsexed | {sex: table.name_for(at) for sex, at in sexes.items()}]
    if header.across or known:
        return [{}]
    if role == "table" and len(values) == 2:  # deaths are the smaller
        deaths, exposure = sorted(values, key=lambda at: sum(len(cell.partition(".")[0]) for cell in cells[at]))
        return [{"deaths": table.name_for(deaths), "exposure": table.name_for(exposure)}]
    if role == "table" and len(values) > 2:
        return [{"deaths": "HEADING", "exposure": "HEADING"}]
    roles = ["mx", "qx"] if role in ("rates", "table") else [_ROLES.get(role, "value")]
    names = [table.name_for(at) for at in values] or ["HEADING"]
    return [{one: name} for name in names for one in roles]


def _are_years(cells: Sequence[str]) -> bool:
    return sum(map(is_year_label, cells)) > 0.7 * len(cells)


def _are_sexes(cells: Sequence[str]) -> bool:
    return all(likely_sex(cell) or is_readable(read_sex, cell) for cell in cells)
