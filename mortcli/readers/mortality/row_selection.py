"""Which rows of a table count: not its notes, totals and unknowns, nor those that data.where leaves out."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from mortcli.arrays import Mask
from mortcli.errors import InputError
from mortcli.readers.tabular.advice import advise
from mortcli.readers.tabular.header import Header
from mortcli.readers.tabular.labels import TOTALS, UNKNOWNS, UNSTATED_OPEN, bare_label, is_readable, read_age
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.records import filled_down, kept_by_where
from mortcli.readers.tabular.sheet import Columns, Labels
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import plain
from mortcli.wording import quoted

_NOTABLE_UNKNOWN = 0.01
_TOTAL = re.compile(r"t|totals?|(all|both)( (?!other)\w+s)?")
_PLACES = ("geo", "region", "state", "area", "location", "entity", "province", "county", "ref area")
_KINDS = ("unit", "indic de", "indicator", "measure", "variable", "cause", "race")


def select_rows(columns: Columns, table: Table, keys: Mapping[str, int]) -> tuple[Columns, dict[str, int]]:
    """The rows that count, and how many were left out for each reason."""
    header, options, warnings = table.header, table.options, table.warnings
    left_out = {"of notes": len(columns.notes)}
    blocks = {at for key, at in keys.items() if key != "open"}.union(header.named) & columns.labels.keys()
    columns = replace(columns, labels=columns.labels | {at: filled_down(columns.labels[at]) for at in blocks})

    def leave(why: str, rows: Mask) -> Columns:
        left_out[why] = left_out.get(why, 0) + int(rows.sum())
        if rows.all():
            raise InputError(f"{columns.name} has only rows {why}. Use a table by age and year.")
        return columns.take(~rows) if rows.any() else columns

    if (kept := kept_by_where(table, columns.labels.get)) is not None:
        columns = leave("by data.where", ~kept)
    axes = [columns.labels[keys[key]] for key in ("year", "age") if key in keys]
    blank = _any([columns.labels[at] for at in keys.values()], {""})
    columns = leave(
        "of totals", _any(axes, TOTALS) | (blank.any() and blank & _any(columns.labels.values(), {"total"}))
    )

    codes = {plain(code) for code in options.sex_codes}
    unknown = _any([columns.labels[keys[key]] for key in ("year", "age", "sex") if key in keys], UNKNOWNS - codes)
    if unknown.any():
        share = max(np.nansum(one[unknown]) / max(np.nansum(one), 1) for one in columns.values.values())
        if share > _NOTABLE_UNKNOWN:
            warnings.append(
                f"{columns.name}: rows of unknown age or sex hold up to {share:.1%} of a column, and were left out. "
                "That biases the rates; share them out first."
            )
    columns = leave("of unknown age or sex", unknown)
    ages = columns.labels.get(keys.get("age", -1))
    if ages and (unstated := _any([ages], UNSTATED_OPEN)).any() and not _reaches_99(ages):
        columns = leave("of an open group with no known start", unstated)
    _check_parts(columns, header, options, warnings)
    return columns, {why: count for why, count in left_out.items() if count}


def _any(columns: Collection[Labels], names: Collection[str]) -> Mask:
    def is_named(text: str) -> bool:
        return not text.isdecimal() and plain(bare_label(text)) in names

    return np.asarray(np.any([labels.where(is_named) for labels in columns], axis=0))


def _reaches_99(ages: Labels) -> bool:
    """Eurostat's open group follows 99. In an extract of fewer ages, it does not follow the last."""
    return max((read_age(text).first for text in ages.texts if is_readable(read_age, text)), default=0) == 99


def total_among(labels: Labels) -> str | None:
    return next((text.strip() for text in labels.texts if _TOTAL.fullmatch(plain(text))), None)


def _check_parts(columns: Columns, header: Header, options: ReadOptions, warnings: list[str]) -> None:
    for name in options.sum_over:
        labels = columns.labels.get(header.place_of(name))
        if labels and len(labels.texts) > 1 and (total := total_among(labels)):
            raise InputError(
                f"{columns.name}: {quoted(name)} has a total among its parts, which data.sum_over would count twice. "
                f"Remove that. {advise(options, where={name: total})}"
            )
        if labels and len(labels.texts) > 2:
            sums = np.bincount(labels.codes, np.nansum(list(columns.values.values()), axis=0))
            if np.isclose(2 * sums.max(), sums.sum(), rtol=0.002):
                warnings.append(
                    f"{columns.name}: {quoted(labels.texts[sums.argmax()])} under {quoted(name)} equals the rest "
                    "together. If it is their total, data.sum_over counts all twice; choose it with data.where instead."
                )


def is_place(heading: str) -> bool:
    return plain(heading).removesuffix(" code").removesuffix(" name") in _PLACES


def mixed_columns(columns: Columns, header: Header) -> list[str]:
    """Warnings of ignored columns that would mark different tables, though no age and year is repeated."""
    return [
        f"{columns.name}: the rows differ in {quoted(header.cells[at])}, which was ignored. If they are not one "
        "population, choose with data.where."
        for at, labels in columns.labels.items()
        if plain(header.cells[at]) in (*_PLACES, *_KINDS)
        and len(labels.texts) > 1
        and not header.headings[at].key
        and at not in header.named
    ]
