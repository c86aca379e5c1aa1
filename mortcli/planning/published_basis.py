"""A spec's basis as each sex's tables, complete at every age, and in words."""

from dataclasses import replace

import numpy as np

from mortcli import limits
from mortcli.actuarial.mortality.anchor import SOUND_AGE
from mortcli.actuarial.mortality.base_tables import BaseTables
from mortcli.actuarial.mortality.closure import FINAL_RATES, Closure
from mortcli.actuarial.mortality.fractional_age import hazard_of
from mortcli.actuarial.mortality.improvement_scale import ImprovementScale, yearly_improvements
from mortcli.arrays import Array
from mortcli.diagnostics import Diagnostic
from mortcli.planning.basis_files import TABLES, BasisFiles
from mortcli.planning.named_files import NamedFiles
from mortcli.readers.bases.age_grid import AgeTable
from mortcli.spec.loading import Loaded
from mortcli.spec.valuation_keys import BasisSpec
from mortcli.wording import spans

_HARMLESS_END = 100  # the age from which it hardly matters how a table goes on
_USES = {"table": "", "deferred_table": "before retirement ", "spouse_table": "for spouses "}


class PublishedBasis:
    def __init__(self, loaded: Loaded, spec: BasisSpec, files: NamedFiles) -> None:
        self.spec = spec
        self.closure = loaded.spec.closure
        self.files = BasisFiles(loaded, spec, files)
        self.diagnostics = list[Diagnostic]()
        self._made: dict[str, BaseTables] = {}

    def tables(self, sex: str) -> BaseTables:
        if sex not in self._made:
            self._made[sex] = self._make(sex)
            self._compare_the_sexes()
        return self._made[sex]

    def check_scale(self, sex: str, first_year: int, has_long_term: bool) -> None:
        """Refuses given improvements that cannot lead from the base year to valuations from `first_year` on."""
        files = self.files
        scale = self._given_scale(sex)
        jump_off = self.spec.jump_off_year
        needed = min(self.spec.year, first_year) + 1
        if scale and scale.first_year and scale.first_year > needed:
            # A table's first year has a q, but no improvement.
            lag = int(files.setting("improvements", sex) == "table")
            problem = (
                f"{scale.name} starts in {scale.first_year - lag}, and {needed - lag} is needed. Add the years between."
            )
            files.refuse("improvements", problem)
        if jump_off and not has_long_term:
            files.refuse("jump_off_year", "is the year to converge from. Add forecast.long_term_rate, or remove it.")
        if jump_off and scale and scale.first_year and not 0 <= jump_off - scale.first_year < scale.values.shape[1]:
            files.refuse("jump_off_year", f"is not a year of {scale.name}. Choose one that is.")
        if jump_off and jump_off < self.spec.year and files.setting("improvements", sex) == "table":
            files.refuse("jump_off_year", "is before basis.year, whose q it would replace. Set basis.year no later.")
        if has_long_term and files.setting("improvements", sex) == "none":
            problem = "is none, but there is a forecast.long_term_rate. Remove that, or converge from 0%."
            files.refuse("improvements", problem)

    def _make(self, sex: str) -> BaseTables:
        files = self.files
        given = {key: self.files.table(key, sex) for key in TABLES}
        shift, multiplier = files.setting("age_shift", sex), files.setting("multiplier", sex)
        self.diagnostics.append(Diagnostic.note("basis", self._in_words(sex, given, multiplier, shift)))
        for key, table in given.items():
            if table:
                self._say_unused_years(key, table, sex)
        main, deferred, spouse = (self._by_age(key, table, sex) for key, table in given.items())
        if _mostly_above(deferred, main, 1.02):
            self.diagnostics.append(
                Diagnostic.warning(
                    "tables-swapped", f"For {sex}, basis.deferred_table is heavier than basis.table. Are they swapped?"
                )
            )
        last = max(np.flatnonzero(np.isfinite(q))[-1] for q in (main, _filled(spouse, main)))
        main, spouse = (_held_to_the_end(q) for q in (main, spouse))
        if (lacking := np.flatnonzero(np.isnan(main) & np.isfinite(deferred))).size:
            self.diagnostics.append(
                Diagnostic.note(
                    "base-table-extended",
                    f"For {sex}, the table before retirement stands for the main one at ages {spans(lacking)}.",
                )
            )
        main = _filled(main, deferred)
        first = np.flatnonzero(np.isfinite(main))[0]
        if (gap := first + np.flatnonzero(np.isnan(main[first:]))).size:
            files.refuse("deferred_table", f"leaves a gap at ages {spans(gap)}, before basis.table starts. Extend one.")
        first = max(first, shift)
        q = np.array([main, _filled(deferred, main), _filled(spouse, main)])[:, first : last + 1]
        return BaseTables(
            int(first - shift), self.spec.year, q, multiplier, self._scale(sex), self.spec.given("multiplier")
        )

    def _by_age(self, key: str, table: AgeTable | None, sex: str) -> Array:
        """A table's q from age 0, closed if it needs to be, with NaN where it has none."""
        q = np.full(limits.OLDEST_AGE + 1, np.nan)
        if table is None:
            return q
        q[table.ages], last = table.values[:, 0], int(table.ages[-1])
        if key == "deferred_table" or q[last] == 1:
            return q
        if last < SOUND_AGE or len(table.ages) < 2:
            self.files.refuse(
                key,
                f"{table.name} ends at age {last}, and this table must reach {SOUND_AGE} or end with a q of 1. "
                "If it is for the years before retirement, give it as basis.deferred_table.",
            )
        options = self.closure
        closure = Closure(
            table.ages,
            np.ones_like(table.ages),
            False,
            options.method,
            options.max_age,
            options.final_rate or FINAL_RATES[sex],
        )
        if len(added := closure.added_ages):
            q[added] = -np.expm1(-closure.close(hazard_of(table.values[:, 0]))[-len(added) :])
        rule = f"goes on to {added[-1]} by the {options.method} closure" if len(added) else "holds its last q for life"
        words = f"{table.file_name} ends at age {last} with a q below 1, so it {rule}."
        if last >= _HARMLESS_END:
            self.diagnostics.append(Diagnostic.note("base-table-extended", words))
        else:
            self.diagnostics.append(Diagnostic.warning("base-table-ends-early", words))
        return q

    def _given_scale(self, sex: str) -> AgeTable | None:
        """A scale's file, or the improvements that lead from each year of the main table to the next."""
        if self.files.setting("improvements", sex) != "table":
            return self.files.table("improvements", sex)
        main = self.files.table("table", sex)
        if not main or not (table := main.all_years) or not table.first_year:
            problem = (
                "is table, but basis.table has no years after its first. Give a table of q by age and year, or a scale."
            )
            self.files.refuse("improvements", problem)
        # A life that is rated older follows the table's older row in every year.
        first_age = table.first_age - self.files.setting("age_shift", sex)
        return replace(
            table, first_age=first_age, first_year=table.first_year + 1, values=yearly_improvements(table.values)
        )

    def _say_unused_years(self, key: str, table: AgeTable, sex: str) -> None:
        improvements = self.files.setting("improvements", sex)
        if not (later := _later_years(table, self.spec.year)) or (improvements == "table" and key == "table"):
            return
        words = f"{table.file_name} also has q for {spans(later)}, which basis.{key} does not use"
        if improvements == "table":
            main = self.files.table("table", sex)
            if main and table.options.written != main.options.written:
                self.diagnostics.append(
                    Diagnostic.warning("later-years-unused", f"{words}: it takes the main table's improvements.")
                )
            return
        words += ". To value on them, set basis.improvements: table." if key == "table" else "."
        if improvements == "none" or not self.spec.given("improvements"):
            self.diagnostics.append(Diagnostic.warning("later-years-unused", words))
        else:
            self.diagnostics.append(Diagnostic.remark("unused-setting", words))

    def _scale(self, sex: str) -> ImprovementScale | None:
        if self.spec.follows_model:
            return None
        if table := self._given_scale(sex):
            # Undated, its one column stands for every year.
            return ImprovementScale(table.first_age, table.first_year or self.spec.year, table.values)
        rate = self.files.setting("improvements", sex)
        return ImprovementScale(0, self.spec.year, np.array([[0.0 if rate == "none" else rate]]))

    def _compare_the_sexes(self) -> None:
        if {"female", "male"} <= self._made.keys():
            for key in TABLES:
                pair = [self.files.table(key, sex) for sex in ("female", "male")]
                female, male = (self._by_age("deferred_table", table, "") for table in pair)
                if _mostly_above(female, male, 1.0):
                    self.diagnostics.append(
                        Diagnostic.warning(
                            "tables-swapped", f"basis.{key} has women dying sooner than men. Are its files swapped?"
                        )
                    )

    def _in_words(self, sex: str, given: dict[str, AgeTable | None], multiplier: float, shift: int) -> str:
        parts = [_USES[key] + _named(table) for key, table in given.items() if table]
        parts.append(f"base year {self.spec.year}")
        if multiplier != 1:
            parts.append(f"q times {multiplier:g}")
        if shift:
            parts.append(f"lives taken as {abs(shift)} years {'older' if shift > 0 else 'younger'}")
        improvements, scale = self.files.setting("improvements", sex), self.files.table("improvements", sex)
        if scale:
            edges = f"ages outside {spans(scale.ages)} take the nearest row"
            last = (
                f", and years after {scale.first_year + scale.values.shape[1] - 1} its last column"
                if scale.first_year
                else ""
            )
            parts.append(f"improvements from {_named(scale)} ({edges}{last})")
        elif improvements == "table":
            years = (given["table"].years_held if given["table"] else ()) or (self.spec.year,)
            parts.append(f"q as the table has them to {years[-1]}, and then its last year's improvements")
        elif improvements == "model":
            parts.append("improvements from the model (ages below its first take that age's)")
        else:
            parts.append(
                "no improvements" if improvements == "none" else f"improvements of {100 * improvements:g}% a year"
            )
        return f"Basis for {sex}: {'; '.join(parts)}."


def _named(table: AgeTable) -> str:
    source = ", ".join(filter(None, (table.file_name, table.source)))
    return f"{table.title} [{source}]" if 0 < len(table.title) < 80 else source


def _later_years(table: AgeTable, base_year: int) -> list[int]:
    return [year for year in table.years_held if year > base_year]


def _filled(q: Array, other: Array) -> Array:
    return np.where(np.isnan(q), other, q)


def _held_to_the_end(q: Array) -> Array:
    known = np.flatnonzero(np.isfinite(q))
    return q[np.minimum(np.arange(len(q)), known[-1])] if len(known) else q


def _mostly_above(q: Array, other: Array, margin: float) -> bool:
    both = np.isfinite(q + other) & (other < 0.2)
    return bool(both.any() and (q[both] > margin * other[both]).mean() > 0.75)
