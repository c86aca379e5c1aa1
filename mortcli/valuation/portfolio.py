"""What is to be valued for one series, and on which basis."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from mortcli.actuarial.contracts.contract import Contract
from mortcli.actuarial.mortality.basis import MortalityBasis
from mortcli.actuarial.mortality.rates import Adjustment

C = TypeVar("C")


@dataclass(frozen=True)
class Portfolio:
    sex: str
    contracts: Sequence[Contract]
    bases: Mapping[str, MortalityBasis]  # by sex: its own, and any other that its contracts need
    adjustments: Sequence[Adjustment] = ()
    youngest_member: int | None = None  # the age of any scheme's youngest member or spouse, of either sex

    @property
    def basis(self) -> MortalityBasis:
        return self.bases[self.sex]

    @property
    def sexes(self) -> list[str]:
        """The sexes whose rates it needs, its own first."""
        return list(dict.fromkeys([self.sex, *(sex for contract in self.contracts for sex in contract.sexes)]))

    @property
    def first_year(self) -> int:
        return min(contract.year for contract in self.contracts)

    @property
    def last_year(self) -> int:
        """The last calendar year whose rates it needs."""
        last_ages = {sex: basis.last_age for sex, basis in self.bases.items()}
        return max((one.last_year(max(last_ages[sex] for sex in one.sexes)) for one in self.contracts), default=0)

    @property
    def liabilities(self) -> "Portfolio":
        return self.holding(contract for contract in self.contracts if contract.is_liability)

    def holding(self, contracts: Iterable[Contract]) -> "Portfolio":
        return replace(self, contracts=list(contracts))

    def of_type(self, kind: type[C]) -> list[C]:
        return [contract for contract in self.contracts if isinstance(contract, kind)]
