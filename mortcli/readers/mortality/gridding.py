"""Rows with an age and a year each, to a grid for each population, sex and quantity."""

import unicodedata
from collections.abc import Mapping
from difflib import SequenceMatcher
from functools import partial
from itertools import combinations
from typing import NoReturn

import numpy as np

from mortcli import limits
from mortcli.arrays import Array, Integers
from mortcli.errors import InputError
from mortcli.readers.mortality.column_advice import column_advice
from mortcli.readers.mortality.grids import Grid, age_axis, closed_early, first_repeat, read_labels, year_axis
from mortcli.readers.mortality.row_selection import total_among
from mortcli.readers.tabular.advice import Answer, advice, advise
from mortcli.readers.tabular.labels import UNSTATED_OPEN, AgeGroup, read_age, read_sex, read_year
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.sheet import Columns, Labels
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import RATES, Heading, likely_sex, plain
from mortcli.wording import quoted

_AFTER_99 = AgeGroup(100, 1, True)
_MOST_COMPARED = 100  # names of populations, each with each


class Gridder:
    def __init__(self, columns: Columns, table: Table, keys: Mapping[str, int], values: Mapping[int, Heading]) -> None:
        header, options = table.header, table.options
        self.columns, self.table, self.header, self.values, self.keys = columns, table, header, values, keys
        nothing: tuple[Integers, list[str]] = np.zeros(len(columns.lines), dtype=np.int32), [""]
        year_codes, years = read_labels(columns, keys["year"], read_year, partial(column_advice, table))
        self.years = np.array(years, dtype=np.int32)[year_codes]
        self.age_codes, self.groups = self._ages()
        self.sex_codes, self.sexes = self._sexes(options.sex_codes) if "sex" in keys else nothing
        self.population_codes, self.populations = (
            read_labels(columns, keys["population"], _read_name) if "population" in keys else nothing
        )
        self.are_counts = not any(heading.quantity in RATES for heading in values.values())
        self.warnings = table.warnings
        self._check_spellings()
        self.is_summed = any(name in header.directed for name in options.sum_over)
        self.parts = self._parts(options)
        self.room = limits.TABLE_CELLS

    def _ages(self) -> tuple[Integers, list[AgeGroup]]:
        def read(label: str) -> AgeGroup:
            return _AFTER_99 if plain(label) in UNSTATED_OPEN else read_age(label)

        def remedy() -> str:
            is_named = self.keys["age"] in self.header.named
            return "Write the ages as 60, 60-64 or 85+." if is_named else column_advice(self.table)

        codes, groups = read_labels(self.columns, self.keys["age"], read, remedy)
        if "open" not in self.keys:
            return codes, groups
        is_open = self.columns.labels[self.keys["open"]].where(lambda text: plain(text) in ("true", "t", "yes", "1"))
        return codes + len(groups) * is_open, [*groups, *(AgeGroup(group.first, None, True) for group in groups)]

    def _sexes(self, given: Mapping[str, str]) -> tuple[Integers, list[str]]:
        known = {plain(code): sex for code, sex in given.items()}
        labels = [text.strip() for text in self.columns.labels[self.keys["sex"]].texts]
        # Only the user can know: 1 is male in most offices and female in some, and M is mujer beside H.
        codes = {label: likely_sex(label) or "SEX" for label in sorted(labels)[:6] if plain(label) not in known}
        remedy = f"Say whether each code is female, male or total. {advise(self.table.options, sex_codes=codes)}"

        def read(label: str) -> str:
            try:
                return known.get(plain(label)) or read_sex(label)
            except ValueError:
                raise ValueError(f"{quoted(label)} is not a sex. {remedy}") from None

        return read_labels(self.columns, self.keys["sex"], read)

    def _parts(self, options: ReadOptions) -> Integers | None:
        """What tells apart the rows that add up to one cell: Lexis triangles, and data.sum_over."""
        summed = [self.columns.labels.get(self.header.place_of(name)) for name in options.sum_over]
        parts = [labels.codes for labels in summed if labels]
        if parts and any(options.is_for_rates(heading.quantity) for heading in self.values.values()):
            if not {"deaths", "exposures"} <= {heading.quantity for heading in self.values.values()}:
                raise InputError(f"{self.columns.name} holds rates, which data.sum_over cannot add. Use data.where.")
            self.values = {at: one for at, one in self.values.items() if one.quantity in ("deaths", "exposures")}
        if "cohort" in self.keys and self.are_counts:
            codes, born = read_labels(self.columns, self.keys["cohort"], _read_triangle)
            parts.append(np.array(born)[codes])
        if len(parts) > 1:
            return np.unique(np.column_stack(parts), axis=0, return_inverse=True)[1].ravel()
        return parts[0] if parts else None

    def _check_spellings(self) -> None:
        """A population that is spelt two ways would be two, each with some of the years."""
        names, spelt = self.populations, dict[str, int]()
        for code, name in enumerate(names):
            letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))
            if (earlier := spelt.setdefault(letters, code)) != code:
                row = int((self.population_codes == code).argmax())
                self.columns.refuse(
                    row, f"{quoted(name)} is spelt {quoted(names[earlier])} elsewhere. Spell it one way."
                )
        if not 1 < len(names) <= _MOST_COMPARED:
            return
        for one, other in combinations(range(len(names)), 2):
            if (
                SequenceMatcher(None, names[one].lower(), names[other].lower()).ratio() > 0.8
                and not np.isin(
                    self.years[self.population_codes == one], self.years[self.population_codes == other]
                ).any()
            ):
                self.warnings.append(
                    f"{self.columns.name}: {quoted(names[one])} and {quoted(names[other])} have no year in common. "
                    "If they are one population, spell it one way."
                )

    def grids(self) -> list[Grid]:
        series = self.population_codes * len(self.sexes) + self.sex_codes
        order = np.argsort(series, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(series[order])) + 1)
        if len(parts) > limits.FITS:
            raise InputError(f"{self.columns.name} holds more than the limit of {limits.FITS:,} populations. Split it.")
        return [grid for rows in parts for grid in self._series(rows)]

    def _series(self, rows: Integers) -> list[Grid]:
        columns = self.columns
        present = np.flatnonzero(np.bincount(self.age_codes[rows]))
        groups = [self.groups[code] for code in present]
        axis, places = age_axis(groups, columns.name)
        which = np.searchsorted(present, self.age_codes[rows])
        years = year_axis(self.years[rows], columns.name)
        shape = (len(axis.ages), len(years))
        self.room -= shape[0] * shape[1] * len(self.values)
        if self.room < 0:
            raise InputError(f"{columns.name} spans more than the limit of {limits.TABLE_CELLS:,} cells. Split it.")
        cells = places[which] * len(years) + self.years[rows] - years[0]
        held = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
        distinct = cells if self.parts is None else cells + held.size * self.parts[rows].astype(np.int64)
        if held.max() > 1 and (repeat := first_repeat(rows, distinct)):
            self._refuse_repeat(*repeat)
        if self.is_summed and held[held > 0].min() < held.max():
            x, t = np.argwhere((held > 0) & (held < held.max()))[0]
            self.warnings.append(
                f"{columns.name}: some cells lack a part of data.sum_over, first at age {axis.ages[x]} in {years[t]}. "
                "It was counted as 0; if it is unknown, add its row with empty values."
            )
        if not self.header.across:
            self._check_complete(rows, held, years)

        dropped = np.array(closed_early(groups, axis))[which]
        population, sex = self.populations[self.population_codes[rows[0]]], self.sexes[self.sex_codes[rows[0]]]
        grids = []
        for column, heading in self.values.items():
            values = np.where(dropped, np.nan, columns.values[column][rows])
            grid = np.where(held > 0, np.bincount(cells, values, held.size).reshape(shape), np.nan)
            if self.is_summed and heading.quantity in ("exposures", "counts") and held.max() > 1:
                self._check_not_shared(values * held.ravel()[cells], grid.ravel()[cells])
            if _AFTER_99 in groups:  # in a year whose single ages stop sooner, the open group starts sooner too
                grid[-1, np.isnan(grid[-2])] = np.nan
            grids.append(Grid(population, sex or heading.sex, heading.quantity, axis, years, grid))
        return grids

    def _check_not_shared(self, repeated: Array, summed: Array) -> None:
        if np.allclose(repeated, summed, equal_nan=True):
            self.warnings.append(
                f"{self.columns.name}: data.sum_over added up rows that all have the same exposure. If they share it, "
                "as causes of death do, give the file as data.deaths with sum_over, and as data.exposures with where."
            )

    def _refuse_repeat(self, earlier: int, row: int) -> NoReturn:
        line, count = self.columns.lines[earlier], len(np.unique(self.columns.lines))
        differing = {
            at: labels
            for at, labels in self.columns.labels.items()
            if at not in self.keys.values()
            and labels.codes[earlier] != labels.codes[row]
            and 2 * len(labels.texts) <= count  # row numbers differ too
        }
        if not differing:
            self.columns.refuse(row, f"a duplicate of the row on line {line}. Remove one of them.")
        at = min(differing, key=lambda at: len(differing[at].texts))
        self.columns.refuse(
            row,
            f"the same age and year as line {line}, for another {quoted(self.table.shown(at))}. "
            + self._ways_to_settle(self.table.name_for(at), differing[at]),
        )

    def _ways_to_settle(self, heading: str, labels: Labels) -> str:
        total, texts = total_among(labels), [text.strip() for text in labels.texts]
        ways = [Answer({"where": {heading: one}}, "keep those rows") for one in ([total] if total else texts[:4])]
        if self.are_counts and not total:
            ways.insert(0, Answer({"sum_over": [*self.table.options.sum_over, heading]}, "add them up"))
        if "sex" not in self.keys and len(texts) <= 3 and all(likely_sex(text) or len(text) == 1 for text in texts):
            ways.append(Answer({"columns": {"sex": heading}}, "if it is the sex"))
        return advice(self.table.options, *ways)

    def _check_complete(self, rows: Integers, held: Integers, years: Integers) -> None:
        """A file whose years are all alike, except that the last one stops early, was cut off."""
        per_year = held.sum(axis=0)
        ends_file = rows[-1] == len(self.years) - 1 and self.years[rows[-1]] == years[-1]
        if ends_file and len(years) > 2 and (per_year[:-1] == per_year[0]).all() and held[-1, -1] < held[-1, 0]:
            self.columns.refuse(
                rows[-1],
                f"the file ends partway through {years[-1]}, so it looks truncated. "
                "Download it again, or remove that year.",
            )


def _read_triangle(cohort: str) -> int:
    return int(cohort) % 2 if cohort.strip().isdecimal() and len(cohort) < 9 else 0


def _read_name(label: str) -> str:
    if not label.strip():
        raise ValueError("the population's name is empty. Fill it in.")
    return label.strip()
