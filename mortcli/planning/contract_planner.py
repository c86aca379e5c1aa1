"""The one interface for turning a key of the spec into contracts, and the ages and years that there are rates for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortcli import limits
from mortcli.actuarial.contracts.annuity_terms import YieldCurve
from mortcli.actuarial.contracts.contract import Contract
from mortcli.arrays import Array
from mortcli.diagnostics import Diagnostic
from mortcli.planning.named_files import NamedFiles
from mortcli.settings.section import Section
from mortcli.sexes import OTHER_SEX
from mortcli.spec.document import Key
from mortcli.spec.loading import Loaded
from mortcli.spec.valuation_keys import PaymentSpec

Problems = list[tuple[Key, str]]


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """The ages and years that one sex has rates for."""

    first_age: int
    last_age: int
    oldest_default: int  # the oldest age that a default may be
    first_year: int
    last_year: int
    default_years: list[int]
    is_base_table: bool

    def lacks_age(self, age: float) -> str:
        """Why there is no rate for that age, if there is none."""
        if age < self.first_age and self.is_base_table:
            return (
                f"age {age:g} is below the basis' first age, {self.first_age}. Add a basis.deferred_table that has it"
            )
        if age < self.first_age:
            return f"age {age:g} is below the fitted ages, which start at {self.first_age}. Widen data.ages"
        if age >= self.last_age + 1:
            remedy = "Check it" if self.is_base_table else "Raise closure.max_age"
            return f"age {age:g} is beyond the table's last age, {self.last_age}. {remedy}"
        return ""

    def lacks_year(self, year: int) -> str:
        if year < self.first_year and self.first_year > limits.FIRST_YEAR:
            return f"{year} is before the first fitted year, {self.first_year}. Widen data.years"
        if year < self.first_year:
            return f"{year} is not a year"
        return f"{year} is beyond the limit of {limits.HORIZON} years ahead" if year > self.last_year else ""


@dataclass(frozen=True)
class SeriesToValue:
    """One sex of a population. Whatever is wrong with its contracts goes in `problems`, to be refused together."""

    sex: str
    valued_sexes: Collection[str]  # all that the run values, in this population
    coverage_of: Callable[[str], Coverage | None]  # any sex's, or None if there are no rates for it
    problems: Problems

    @property
    def coverage(self) -> Coverage:
        own = self.coverage_of(self.sex)
        assert own
        return own

    def spouses_coverage(self, other_sex: bool, key: Key) -> Coverage | None:
        sex = OTHER_SEX[self.sex] if other_sex else self.sex
        if (coverage := self.coverage_of(sex)) is None:
            self.problems.append((key, f"needs {sex} rates for the spouses. Add {sex} to data.sex"))
        return coverage

    def grid(
        self, section: Section, key: Key, ages_key: str = "age", years_key: str = "year"
    ) -> list[tuple[float, int]]:
        """Each age and year that a section asks for. A default age is moved to one that there are rates for."""
        coverage, to_age = self.coverage, getattr(section, "to_age", None)
        ages = getattr(section, ages_key)
        years = getattr(section, years_key) or coverage.default_years
        if not section.given(ages_key):
            ages = [max(min(ages[0], coverage.oldest_default), coverage.first_age)]
            ages = [coverage.first_age] if to_age is not None and ages[0] >= to_age else ages
        found = [(ages_key, coverage.lacks_age(age)) for age in (ages[0], ages[-1])]
        found += [(years_key, coverage.lacks_year(year)) for year in (years[0], years[-1])]
        if to_age is not None and to_age <= ages[-1]:
            found.append(("to_age", f"must be above the age valued, {ages[-1]}"))
        self.problems.extend(((*key, name), problem) for name, problem in found if problem)
        return [(age, year) for year in years for age in ages]


class ContractPlanner(ABC):
    """Makes the contracts for one `key` of the spec.

    The defaults suit a list of sections that each have lists for `age` and `year`.
    """

    def __init__(self, loaded: Loaded, key: str, files: NamedFiles) -> None:
        self.loaded, self.key, self.files = loaded, key, files
        self.asked: Any = getattr(loaded.spec, key)
        self.diagnostics: list[Diagnostic] = []
        self.member_ids: Array = np.empty(0)
        self.youngest_member: int | None = None

    @abstractmethod
    def contracts(self, series: SeriesToValue) -> Sequence[Contract]: ...

    def count(self) -> int:
        """How many single lives it values for each series."""
        return sum(len(section.age) * len(section.year or [0]) for section in self.asked)

    def first_years(self) -> list[tuple[Key, int | None]]:
        """Each section's first year of valuation, with its key, or None if it leaves that to the data."""
        return [((self.key, at, "year"), one.year[0] if one.year else None) for at, one in enumerate(self.asked)]

    def yield_curve(self, terms: PaymentSpec, key: Key) -> YieldCurve:
        """The discounting of the section at `key`."""
        if not terms.yield_curve:
            return YieldCurve.flat(terms.interest or 0.0)
        from mortcli.readers.curves.yield_curve import read_yield_curve

        curve = self.files.read((*key, "yield_curve"), terms.yield_curve, read_yield_curve, "curve-file")
        reach = f"{curve.terms[0]:g} to {curve.terms[-1]:g} years"
        words = f"Yield curve: {curve.file_name}, {curve.source}, with terms of {reach}."
        self.diagnostics.append(Diagnostic.note("yield-curve", words))
        return YieldCurve(curve.terms, curve.rates, curve.file_name)
