"""The spec's `life_expectancy`, as contracts."""

from mortcli.actuarial.contracts.life_expectancy import CohortLifeExpectancy, LifeExpectancy, PeriodLifeExpectancy
from mortcli.planning.contract_planner import ContractPlanner, SeriesToValue
from mortcli.spec.valuation_keys import LifeExpectancySpec


class LifeExpectancyPlanner(ContractPlanner):
    asked: LifeExpectancySpec

    def contracts(self, series: SeriesToValue) -> list[LifeExpectancy]:
        basis = self.loaded.spec.basis
        grid = series.grid(self.asked, (self.key,), "ages", "years")
        retirement_age = (basis.retirement_age if basis else None) or 0
        return [
            kind.at(series.sex, int(age), year, self.asked.to_age, retirement_age)
            for kind in (PeriodLifeExpectancy, CohortLifeExpectancy)
            for age, year in grid
        ]

    def count(self) -> int:
        return 2 * len(self.asked.ages) * len(self.asked.years or [0])
