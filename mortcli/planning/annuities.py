"""The lives that a spec asks to have valued, checked against the ages and years that there are rates for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mortcli import limits
from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms, Spouse, YieldCurve
from mortcli.actuarial.contracts.single_life import Life
from mortcli.forecasting.path_allocation import OTHER_SEX
from mortcli.settings.section import Section
from mortcli.spec.document import Key
from mortcli.spec.schema import Spec
from mortcli.spec.valuation_keys import AnnuitySpec, SpouseSpec

Problems = list[tuple[Key, str]]
_DAILY = 366


class Coverage(NamedTuple):
    first_age: int
    last_age: int
    oldest_default: int  # of the ages
    first_year: int
    default_years: list[int]
    last_year: int
    is_table: bool
    sex: str
    partner: "Coverage | None" = None  # the other sex's, if there are rates for it

    def lacks(self, age: float) -> str:
        """Why there is no rate for that age, if there is none."""
        if age < self.first_age and self.is_table:
            return (
                f"age {age:g} is below the basis' first age, {self.first_age}. Add a basis.deferred_table that has it"
            )
        if age < self.first_age:
            return f"age {age:g} is below the fitted ages, which start at {self.first_age}. Widen data.ages"
        if age >= self.last_age + 1:
            remedy = "Check it" if self.is_table else "Raise closure.max_age"
            return f"age {age:g} is beyond the table's last age, {self.last_age}. {remedy}"
        return ""

    def lacks_year(self, year: int) -> str:
        if year < self.first_year:
            fitted = self.first_year > limits.FIRST_YEAR
            return f"{year} is " + (
                f"before the first fitted year, {self.first_year}. Widen data.years" if fitted else "not a year"
            )
        return f"{year} is beyond the limit of {limits.HORIZON} years ahead" if year > self.last_year else ""

    @property
    def lacks_partner(self) -> str:
        return f"needs {OTHER_SEX[self.sex]} rates for the spouses. Add {OTHER_SEX[self.sex]} to data.sex"


def lives_of(spec: Spec, curves: Sequence[YieldCurve], cover: Coverage, problems: Problems) -> list[Life]:
    """Adds to `problems` whatever is wrong with them."""
    section, retirement = spec.life_expectancy, (spec.basis and spec.basis.retirement_age) or 0
    grid = _grid(section, ("ages", "years"), ("life_expectancy",), cover, problems)
    lives = [
        Life.expectancy(kind, int(age), year, section.to_age, retirement)
        for kind in ("period", "cohort")
        for age, year in grid
    ]
    for number, (annuity, curve) in enumerate(zip(spec.annuities, curves, strict=True)):
        lives += _annuities(annuity, curve, ("annuities", number), cover, problems)
    names = [(life.name, life.age, life.year) for life in lives if life.kind == "annuity"]
    if len(set(names)) < len(names):
        problems.append((("annuities",), "two have the same name, age and year. Give each a name of its own"))
    return lives


def _grid(
    section: Section, fields: tuple[str, str], key: Key, cover: Coverage, problems: Problems
) -> list[tuple[float, int]]:
    ages, years = (getattr(section, name) for name in fields)
    to_age, years = getattr(section, "to_age", None), years or cover.default_years
    if not section.given(fields[0]):
        ages = [max(min(ages[0], cover.oldest_default), cover.first_age)]
        ages = [cover.first_age] if to_age is not None and ages[0] >= to_age else ages
    found = [(fields[0], cover.lacks(age)) for age in (ages[0], ages[-1])]
    found += [(fields[1], cover.lacks_year(year)) for year in (years[0], years[-1])]
    if to_age is not None and to_age <= ages[-1]:
        found.append(("to_age", f"must be above the age valued, {ages[-1]}"))
    problems += [((*key, field), problem) for field, problem in found if problem]
    return [(age, year) for year in years for age in ages]


def _annuities(
    section: AnnuitySpec, curve: YieldCurve, key: Key, cover: Coverage, problems: Problems
) -> Iterator[Life]:
    for age, year in _grid(section, ("age", "year"), key, cover, problems):
        start = section.start(age)
        stop = start + section.term if section.term else None if section.to_age is None else section.to_age - age
        if stop is not None and 0 < stop <= start:
            problem = f"ends at age {section.to_age}, but payments begin at {age + start:g}. Raise to_age, or set age"
            problems.append(((*key, "to_age"), problem))
        options = (section.escalation, section.guarantee, section.approximation == "woolhouse")
        spouse = _spouse(section.spouse, age, year, (*key, "spouse"), cover, problems) if section.spouse else None
        terms = AnnuityTerms(curve, section.timing, section.frequency, start, stop, *options, spouse)
        life = Life("annuity", age, year, terms, section.name, age + start)
        if section.frequency > _DAILY and not life.is_plain:
            problem = f"is beyond the limit of {_DAILY} for an annuity with these terms. Use timing: continuous"
            problems.append(((*key, "frequency"), problem))
        yield life


def _spouse(section: SpouseSpec, age: float, year: int, key: Key, cover: Coverage, problems: Problems) -> Spouse:
    share = (section.fraction or 0.0) * section.probability
    spouse = Spouse(share, section.years_older(cover.sex), section.differs_from(cover.sex))
    if (theirs := cover.partner if spouse.other_sex else cover) is None:
        problems.append((key, cover.lacks_partner))
    elif problem := theirs.lacks(age + spouse.age_difference) or theirs.lacks_year(year):
        problems.append((key, f"the spouse's {problem}"))
    return spouse
