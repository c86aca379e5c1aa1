"""How death rates become probabilities and years lived."""

from dataclasses import dataclass, replace

import numpy as np

from mortcli.actuarial.mortality.infancy import infant_share
from mortcli.arrays import Array, Integers
from mortcli.choices import FractionalAgeAssumption

CONSTANT_FORCE: FractionalAgeAssumption = "constant_force"
CERTAIN_DEATH = 1e6  # the hazard that stands for q = 1


@dataclass(frozen=True)
class FractionalAge:
    """The assumption for deaths within a year of age, and with it the relation between m and q."""

    assumption: FractionalAgeAssumption = CONSTANT_FORCE
    infants: str = ""  # their sex, if the first rate is for the first year of life alone
    from_q: bool = False  # the rates stand for probabilities, fitted or read, as -ln(1 - q) a year

    @property
    def uniform(self) -> bool:
        return self.assumption != CONSTANT_FORCE

    def after(self, years: int) -> "FractionalAge":
        """The same rule for rates that start so many years of age later, and so may have no infants."""
        return replace(self, infants="") if years and self.infants else self

    def first_year(self, rate: Array) -> tuple[Array, Array]:
        """q0, and a0: the part of the first year that is lived by those who die in it."""
        if not self.from_q:
            share = infant_share(rate, self.infants)
            capped = np.minimum(rate, 1 / share)
            return np.minimum(capped / (1 + (1 - share) * capped), 1.0), share
        q, share = -np.expm1(-rate), infant_share(rate, self.infants)
        for _ in range(4):  # a0 is given in terms of m0, which hardly depends on it
            share = infant_share(q / (1 - (1 - share) * q), self.infants)
        return q, share

    def probability(self, rates: Array, widths: Integers | int = 1) -> Array:
        """q from m, past infancy: 1 - exp(-m), or m / (1 + m/2) for central rates under uniform deaths."""
        hazard = rates * widths
        if self.from_q or not self.uniform:
            if getattr(hazard, "dtype", None) != np.float32:
                return -np.expm1(-hazard)
            half = np.tanh(hazard / 2)  # as accurate, and numpy vectorises it
            return 2 * half / (1 + half)
        capped = np.minimum(hazard, 2.0)
        return capped / (1 + capped / 2)

    def rate(self, q: Array) -> Array:
        """The inverse of `probability`, for single ages."""
        if self.from_q or not self.uniform:
            return hazard_of(q)
        capped = np.minimum(q, 1.0)
        return capped / (1 - capped / 2)


def hazard_of(q: Array) -> Array:
    """-ln(1 - q), kept finite."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.minimum(q, 1.0)), CERTAIN_DEATH)
