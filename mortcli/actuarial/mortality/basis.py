"""The mortality basis of one sex."""

from dataclasses import dataclass

from mortcli.actuarial.mortality.base_tables import BaseTables
from mortcli.actuarial.mortality.closure import Closure
from mortcli.actuarial.mortality.fractional_age import FractionalAge


@dataclass(frozen=True)
class MortalityBasis:
    """How a population's rates are closed and read as probabilities, and any base tables to value on instead."""

    closure: Closure
    fractional_age: FractionalAge
    tables: BaseTables | None = None

    @property
    def first_age(self) -> int:
        return self.tables.first_age if self.tables else int(self.closure.ages[0])

    @property
    def last_age(self) -> int:
        return int(self.tables.ages[-1] if self.tables else self.closure.ages[-1] + self.closure.widths[-1] - 1)
