"""The spec's `annuities`, as contracts."""

from collections.abc import Iterator

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms, Spouse, YieldCurve
from mortcli.actuarial.contracts.life_annuity import LifeAnnuity
from mortcli.planning.contract_planner import ContractPlanner, SeriesToValue
from mortcli.planning.named_files import NamedFiles
from mortcli.spec.document import Key
from mortcli.spec.loading import Loaded
from mortcli.spec.valuation_keys import AnnuitySpec, SpouseSpec

_DAILY = 366


class AnnuityPlanner(ContractPlanner):
    asked: list[AnnuitySpec]

    def __init__(self, loaded: Loaded, key: str, files: NamedFiles) -> None:
        super().__init__(loaded, key, files)
        self.curves = [self.yield_curve(section, (key, at)) for at, section in enumerate(self.asked)]

    def contracts(self, series: SeriesToValue) -> list[LifeAnnuity]:
        annuities = [
            annuity
            for number, (section, curve) in enumerate(zip(self.asked, self.curves, strict=True))
            for annuity in _annuities(section, curve, (self.key, number), series)
        ]
        if len({annuity.label for annuity in annuities}) < len(annuities):
            series.problems.append(((self.key,), "two have the same name, age and year. Give each a name of its own"))
        return annuities


def _annuities(section: AnnuitySpec, curve: YieldCurve, key: Key, series: SeriesToValue) -> Iterator[LifeAnnuity]:
    for age, year in series.grid(section, key):
        start = section.start(age)
        stop = start + section.term if section.term else None if section.to_age is None else section.to_age - age
        if stop is not None and 0 < stop <= start:
            problem = f"ends at age {section.to_age}, but payments begin at {age + start:g}. Raise to_age, or set age"
            series.problems.append(((*key, "to_age"), problem))
        payments = AnnuityTerms(
            curve,
            section.timing,
            section.frequency,
            start,
            stop,
            section.escalation,
            section.guarantee,
            woolhouse=section.approximation == "woolhouse",
            spouse=_spouse(section.spouse, age, year, (*key, "spouse"), series) if section.spouse else None,
        )
        annuity = LifeAnnuity(sex=series.sex, name=section.name, age=age, year=year, payments=payments)
        if section.frequency > _DAILY and not annuity.has_closed_form:
            problem = f"is beyond the limit of {_DAILY} for an annuity with these terms. Use timing: continuous"
            series.problems.append(((*key, "frequency"), problem))
        yield annuity


def _spouse(section: SpouseSpec, age: float, year: int, key: Key, series: SeriesToValue) -> Spouse:
    share = (section.fraction or 0.0) * section.probability
    spouse = Spouse(share, section.years_older(series.sex), section.differs_from(series.sex))
    coverage = series.spouses_coverage(spouse.other_sex, key)
    if coverage and (problem := coverage.lacks_age(age + spouse.age_difference) or coverage.lacks_year(year)):
        series.problems.append((key, f"the spouse's {problem}"))
    return spouse
