"""The spec's `life_expectancy`, as contracts."""

from dataclasses import replace

from mortcli.actuarial.contracts.life_expectancy import CohortLifeExpectancy, LifeExpectancy, PeriodLifeExpectancy
from mortcli.planning.contract_planner import ContractPlanner, SeriesToValue
from mortcli.scheme_years import quoted_years
from mortcli.spec.valuation_keys import LifeExpectancySpec


class LifeExpectancyPlanner(ContractPlanner):
    asked: LifeExpectancySpec

    def contracts(self, series: SeriesToValue) -> list[LifeExpectancy]:
        basis = self.loaded.spec.basis
        grid = series.grid(self.asked, (self.key,), "ages", "years")
        retirement_age = (basis.retirement_age if basis else None) or 0
        ages, years = dict.fromkeys(age for age, _ in grid), {year for _, year in grid}
        added = [year for year in self._scheme_years() if year not in years and not series.coverage.lacks_year(year)]
        # The added years come last, so that every other row keeps its place.
        return [
            replace(kind.at(series.sex, int(age), year, self.asked.to_age, retirement_age), is_added=is_added)
            for is_added, own in ((False, grid), (True, [(age, year) for year in added for age in ages]))
            for kind in (PeriodLifeExpectancy, CohortLifeExpectancy)
            for age, year in own
        ]

    def count(self) -> int:
        return 2 * len(self.asked.ages) * (len(self.asked.years or [0]) + len(self._scheme_years()))

    def _scheme_years(self) -> tuple[int, ...]:
        scheme = self.loaded.spec.scheme
        return quoted_years(scheme.valuation_date.year) if scheme and not self.asked.years else ()
