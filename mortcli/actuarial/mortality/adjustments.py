"""Changes that can be laid over any table of rates."""

from dataclasses import dataclass

from mortcli.actuarial.mortality.rates import RateTable


@dataclass(frozen=True)
class QMultiplier:
    """Every one-year q times `factor`."""

    factor: float

    def apply(self, table: RateTable, sex: str) -> RateTable:
        return table.with_q(self.factor * table.q)
