"""A whole new kind of contract: 1, paid after `term` years to a life who is then alive."""

from dataclasses import dataclass

import numpy as np

from mortcli.actuarial.contracts.contract import LifeContract
from mortcli.actuarial.contracts.valuation_loop import Accumulator
from mortcli.actuarial.mortality.rates import MAIN
from mortcli.planning.contract_planner import ContractPlanner
from mortcli.settings.section import Section
from mortcli.settings.value_types import WholeNumbers, YearlyRate, Years


class EndowmentSpec(Section):
    age: WholeNumbers
    year: WholeNumbers | None = None
    term: Years
    interest: YearlyRate


@dataclass(frozen=True, kw_only=True)
class PureEndowment(LifeContract):
    kind = "endowment"
    table = "endowments"

    term: int
    interest: float

    def last_year(self, last_age):
        return self.year + self.term - 1

    def start(self, central, paths):
        return Survivorship(self, central)

    def terms(self):
        return {"term": self.term, "interest": self.interest}


class Survivorship(Accumulator):
    def __init__(self, endowment, central):
        super().__init__(endowment.years(central))
        self.endowment, self.value = endowment, (1 + endowment.interest) ** -endowment.term

    def advance(self, year, rates):
        age = self.endowment.age + year - self.endowment.year
        self.value = self.value * np.exp(-rates[self.endowment.sex].hazards(MAIN, np.array([age]))[0])


class EndowmentPlanner(ContractPlanner):
    def contracts(self, series):
        return [
            PureEndowment(
                sex=series.sex, name=f"{one.term} years", age=age, year=year, term=one.term, interest=one.interest
            )
            for number, one in enumerate(self.asked)
            for age, year in series.grid(one, (self.key, number))
        ]
