"""A spec's scheme as each sex's members, checked against the rates that there are."""

from collections.abc import Collection

import numpy as np

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms, YieldCurve
from mortcli.actuarial.contracts.scheme.members import Members, Scheme
from mortcli.arrays import Array, Mask
from mortcli.dates import into_year
from mortcli.diagnostics import Diagnostic
from mortcli.planning.annuities import Coverage, Problems
from mortcli.planning.data_files import input_record
from mortcli.readers.files import Location
from mortcli.readers.member_file import read_member_file
from mortcli.readers.member_rows import named_lines
from mortcli.readers.options import ReadOptions
from mortcli.spec.loading import Loaded
from mortcli.spec.valuation_keys import SchemeSpec, SpouseSpec
from mortcli.wording import counted

_KEY = ("scheme", "members")


class Membership:
    def __init__(self, loaded: Loaded, spec: SchemeSpec, curve: YieldCurve) -> None:
        self.spec, day = spec, spec.valuation_date
        location = Location.named(spec.members.file, loaded.document.frames)
        directions = ReadOptions(role="scheme.members", **spec.members.model_dump(exclude={"file"}))
        self.file = read_member_file(location, directions, day, spec.date_order)
        self.input = input_record(location, "scheme.members")
        self.diagnostics = [Diagnostic.warning("member-file", line) for line in self.file.warnings]
        self.female: Mask = self.file.values["sex"] == 1
        self.members = self._members()
        self.terms = AnnuityTerms(curve, spec.timing, spec.frequency, woolhouse=spec.approximation == "woolhouse")
        self.into_year = into_year(day)
        self._schemes: dict[str, Scheme] = {}

    def _own_or(self, column: str, otherwise: Array | float) -> Array:
        return np.where(np.isnan(self.file.values[column]), otherwise, self.file.values[column])

    def _members(self) -> Members:
        values, spouse, female = self.file.values, self.spec.spouse or SpouseSpec(), self.female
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
            self._own_or("escalation", self.spec.escalation),
            self._own_or("multiplier", 1),
            self._own_or("spouse_age", ages + gaps),
            self._own_or("spouse_fraction", spouse.fraction or 0),
            self._own_or("spouse_probability", np.where(is_named, 1, spouse.probability)),
            self._own_or("spouse_sex", female ^ other_sex) != female,
        )
        if spouse.fraction is None:
            is_meant = is_named | np.isfinite(values["spouse_sex"]) | (values["spouse_probability"] > 0)
            by_spec = bool(self.spec.spouse) and "spouse_fraction" not in self.file.columns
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

    @property
    def note(self) -> Diagnostic:
        members, women = self.members, int(self.female.sum())
        spouses = f"{int(members.has_spouse.sum()):,} with a spouse's pension"
        blanks = int((members.has_spouse & np.isnan(self.file.values["spouse_fraction"])).sum())
        if blanks and "spouse_fraction" in self.file.columns:
            spouses += f" ({blanks:,} because a blank spouse_fraction takes the scheme's; write 0 for none)"
        if (members.escalations[members.starts > 0] != 0).any():
            spouses += ". Deferred pensions rise before retirement too"
        return Diagnostic.note(
            "scheme-members",
            f"The scheme has {counted(len(members), 'member')} ({women:,} female, {len(members) - women:,} male) with "
            f"pensions of {members.amounts.sum():,.0f} a year: {int((members.starts > 0).sum()):,} deferred, and "
            f"{spouses}. Columns read: {', '.join(self.file.columns)}.",
        )

    def needs_other_sex(self, sex: str) -> bool:
        return self._of(sex).needs_other_sex

    def _of(self, sex: str) -> Scheme:
        """`total` has everyone, on its own rates, and any other name nobody."""
        if sex not in self._schemes:
            chosen = {"female": self.female, "male": ~self.female}.get(sex, np.full(len(self.female), sex == "total"))
            members = self.members.take(chosen)
            members.other_sex[:] &= sex != "total"
            self._schemes[sex] = Scheme(members, self.terms, self.spec.valuation_date.year, self.into_year)
        return self._schemes[sex]

    def scheme(self, cover: Coverage, sexes: Collection[str], problems: Problems) -> Scheme | None:
        """The members whom that series values, among the run's `sexes`. Adds to `problems` what is wrong with them."""
        lacking = [sex for sex in ("female", "male") if sex not in sexes and len(self._of(sex).members)]
        if lacking and "total" not in sexes:
            problems.append((_KEY, f"has {lacking[0]} members, and no rates for them. Add {lacking[0]} to data.sex"))
        scheme = self._of(cover.sex if (cover.sex == "total") == bool(lacking) else "")
        if not len(members := scheme.members):
            return None
        self._check(cover, members.ages, members.rows, "", problems)
        for other_sex, theirs in ((False, cover), (True, cover.partner)):
            if (married := members.has_spouse & (members.other_sex == other_sex)).any() and theirs:
                self._check(theirs, members.spouse_ages[married], members.rows[married], "a spouse's ", problems)
            elif married.any():
                problems.append((_KEY, cover.lacks_partner))
        return scheme

    def _check(self, cover: Coverage, ages: Array, rows: Array, whose: str, problems: Problems) -> None:
        if problem := cover.lacks_year(self.spec.valuation_date.year):
            problems.append((("scheme", "valuation_date"), problem))
        for outside, extreme in ((ages < cover.first_age, ages.min()), (ages >= cover.last_age + 1, ages.max())):
            if outside.any():
                lines = named_lines(self.file.lines[rows[outside]], 20)
                problems.append((_KEY, f"{self.file.name}, {lines}: {whose}{cover.lacks(np.floor(extreme))}"))
