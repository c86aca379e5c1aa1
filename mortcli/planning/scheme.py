"""The spec's `scheme` and its member file, as a contract for each sex."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms
from mortcli.actuarial.contracts.scheme.contract import Scheme
from mortcli.actuarial.contracts.scheme.members import Members
from mortcli.arrays import Array, Mask
from mortcli.dates import into_year
from mortcli.diagnostics import Diagnostic
from mortcli.planning.contract_planner import ContractPlanner, Coverage, SeriesToValue
from mortcli.planning.named_files import NamedFiles
from mortcli.readers.members.member_file import read_member_file
from mortcli.readers.tabular.faults import named_lines
from mortcli.spec.document import Key
from mortcli.spec.loading import Loaded
from mortcli.spec.valuation_keys import SchemeSpec, SpouseSpec
from mortcli.wording import counted

_KEY = ("scheme", "members")


class SchemePlanner(ContractPlanner):
    asked: SchemeSpec

    def __init__(self, loaded: Loaded, key: str, files: NamedFiles) -> None:
        super().__init__(loaded, key, files)
        spec, curve = self.asked, self.yield_curve(self.asked, (key,))
        read = partial(read_member_file, day=spec.valuation_date, date_order=spec.date_order)
        self.file = files.read(_KEY, spec.members, read, "member-file")
        self.member_ids = self.file.ids
        self.female: Mask = self.file.values["sex"] == 1
        self.members = self._members()
        self.youngest_member = int(self.members.youngest.min()) if len(self.members) else None
        self.diagnostics.append(self._summary())
        self.terms = AnnuityTerms(curve, spec.timing, spec.frequency, woolhouse=spec.approximation == "woolhouse")
        self._by_sex: dict[str, Members] = {}

    def count(self) -> int:
        return 0

    def first_years(self) -> list[tuple[Key, int | None]]:
        return [((self.key, "valuation_date"), self.asked.valuation_date.year)]

    def contracts(self, series: SeriesToValue) -> list[Scheme]:
        """The scheme's contract for this sex's members.

        If a sex that has members is not valued, `total` values them all.
        """
        sexes, day = series.valued_sexes, self.asked.valuation_date
        lacking = [sex for sex in ("female", "male") if sex not in sexes and len(self._of(sex))]
        if lacking and "total" not in sexes:
            problem = f"has {lacking[0]} members, and no rates for them. Add {lacking[0]} to data.sex"
            series.problems.append((_KEY, problem))
        if (series.sex == "total") != bool(lacking) or not len(members := self._of(series.sex)):
            return []
        series.problems.extend(self._uncovered(series.coverage, members.ages, members.rows, ""))
        for other_sex in (False, True):
            married = members.has_spouse & (members.other_sex == other_sex)
            if married.any() and (coverage := series.spouses_coverage(other_sex, _KEY)):
                ages, rows = members.spouse_ages[married], members.rows[married]
                series.problems.extend(self._uncovered(coverage, ages, rows, "a spouse's "))
        return [Scheme(sex=series.sex, year=day.year, members=members, terms=self.terms, into_year=into_year(day))]

    def _of(self, sex: str) -> Members:
        """The members of one sex. `total` has everyone, and their spouses are on its rates too."""
        if sex not in self._by_sex:
            chosen = {"female": self.female, "male": ~self.female, "total": np.ones_like(self.female)}[sex]
            members = self.members.take(chosen)
            self._by_sex[sex] = replace(members, other_sex=members.other_sex & (sex != "total"))
        return self._by_sex[sex]

    def _uncovered(self, coverage: Coverage, ages: Array, rows: Array, whose: str) -> Iterator[tuple[Key, str]]:
        if problem := coverage.lacks_year(self.asked.valuation_date.year):
            yield (self.key, "valuation_date"), problem
        for outside, extreme in ((ages < coverage.first_age, ages.min()), (ages >= coverage.last_age + 1, ages.max())):
            if outside.any():
                lines = named_lines(self.file.lines[rows[outside]], 20)
                yield _KEY, f"{self.file.name}, {lines}: {whose}{coverage.lacks_age(np.floor(extreme))}"

    def _own_or(self, column: str, otherwise: Array | float) -> Array:
        return np.where(np.isnan(self.file.values[column]), otherwise, self.file.values[column])

    def _members(self) -> Members:
        values = self.file.values
        spouse = self.asked.spouse or SpouseSpec()
        female = self.female
        ages, is_named = values["age"], np.isfinite(values["spouse_age"])
        gaps, other_sex = (
            np.where(female, rule("female"), rule("male")) for rule in (spouse.years_older, spouse.differs_from)
        )
        members = Members(
            np.arange(len(ages)),
            values["pension"],
            ages,
            np.maximum(self._own_or("retirement_age", 0) - ages, 0),
            self._own_or("guarantee", 0),
            self._own_or("escalation", self.asked.escalation),
            self._own_or("multiplier", 1),
            self._own_or("spouse_age", ages + gaps),
            self._own_or("spouse_fraction", spouse.fraction or 0),
            self._own_or("spouse_probability", np.where(is_named, 1, spouse.probability)),
            self._own_or("spouse_sex", female ^ other_sex) != female,
        )
        if spouse.fraction is None:
            is_meant = is_named | np.isfinite(values["spouse_sex"]) | (values["spouse_probability"] > 0)
            by_spec = bool(self.asked.spouse) and "spouse_fraction" not in self.file.columns
            cause = "scheme.spouse is set, but there is" if by_spec else "there is a spouse but"
            self._warn(
                (is_meant | by_spec) & np.isnan(values["spouse_fraction"]),
                f"{cause} no spouse_fraction, so none is valued. Add it, or set scheme.spouse.fraction.",
            )
        if not spouse.given("age_difference"):
            self._warn(
                members.has_spouse & ~is_named & np.isfinite(values["spouse_fraction"]),
                "the spouse has no age, and is taken to have the member's. Set scheme.spouse.age_difference.",
            )
        return members

    def _warn(self, rows: Mask, problem: str) -> None:
        if rows.any():
            self.diagnostics.append(
                Diagnostic.warning(
                    "spouse-assumed", f"{self.file.name}, {named_lines(self.file.lines[rows], 10)}: {problem}"
                )
            )

    def _summary(self) -> Diagnostic:
        members, women = self.members, int(self.female.sum())
        spouses = f"{int(members.has_spouse.sum()):,} with a spouse's pension"
        blanks = int((members.has_spouse & np.isnan(self.file.values["spouse_fraction"])).sum())
        if blanks and "spouse_fraction" in self.file.columns:
            spouses += f" ({blanks:,} because a blank spouse_fraction takes the scheme's; write 0 for none)"
        if (members.escalations[members.starts > 0] != 0).any():
            spouses += ". Deferred pensions rise before retirement too"
        left_out = f" scheme.members.where left out {counted(self.file.left_out, 'row')}." if self.file.left_out else ""
        return Diagnostic.note(
            "scheme-members",
            f"The scheme has {counted(len(members), 'member')} ({women:,} female, {len(members) - women:,} male) with "
            f"pensions of {members.amounts.sum():,.0f} a year: {int((members.starts > 0).sum()):,} deferred, and "
            f"{spouses}. Columns read: {', '.join(self.file.columns)}.{left_out}",
        )
