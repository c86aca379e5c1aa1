"""One sex's published tables of q, and the rates that they give under an improvement scale."""

from dataclasses import dataclass

import numpy as np

from mortcli.actuarial.mortality.fractional_age import FractionalAge, hazard_of
from mortcli.actuarial.mortality.improvement_scale import ImprovementScale
from mortcli.actuarial.mortality.rates import RateTable
from mortcli.arrays import Array, Integers
from mortcli.choices import FractionalAgeAssumption


@dataclass(frozen=True)
class BaseTables:
    first_age: int
    year: int
    q: Array  # by (table, age): the main one, then those before retirement and for spouses
    multiplier: float = 1.0
    scale: ImprovementScale | None = None  # None for the model's
    is_rated: bool = False  # the multiplier was chosen, and is not the default

    @property
    def ages(self) -> Integers:
        return self.first_age + np.arange(self.q.shape[1])

    def improved(self, scale: ImprovementScale, years: Integers, assumption: FractionalAgeAssumption) -> RateTable:
        """q(x, t): the base q times the multiplier and the scale's factor. A q of 1 closes its table, and stays."""
        ages, base = self.ages, self.q[:, :, None]
        q = np.where(base == 1, 1.0, self.multiplier * base * scale.factors(ages, years, self.year))
        return RateTable(int(years[0]), ages, np.ones_like(ages), FractionalAge(assumption, from_q=True), hazard_of(q))
