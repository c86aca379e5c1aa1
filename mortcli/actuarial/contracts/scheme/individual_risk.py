"""The variance of what each member will be paid, given the rates: the chance of who happens to live long."""

import numpy as np

from mortcli.actuarial.contracts.payment_by_payment import PensionProjection, PensionYear
from mortcli.actuarial.contracts.scheme.members import Members
from mortcli.arrays import Array


class Moments:
    """Running sums for the second moment of each pension.

    A pension of 1 is worth A + G + fraction B if there is a spouse.

    A is paid while the member lives, G is the guarantee, and B is paid while the spouse alone lives. A later payment of
    A implies every earlier one, and an earlier payment of B implies that the member is dead for every later one. So
    running sums over the payments give every product's mean.
    """

    def __init__(self) -> None:
        nothing: Array = np.zeros((1, 1))
        self.guarantee = self.certain_a = self.mean_a = self.certain_b = nothing
        self.aa = self.ab = self.bb = self.with_both = nothing

    def add(self, year: PensionYear, reached: Array) -> None:
        due, alive = year.due, year.member.alive[:-2]
        if year.certain:
            self.guarantee = self.guarantee + (year.certain.guaranteed * year.certain.discounts).sum(axis=0)
        for at, (living, sizes, guaranteed, discounts) in enumerate(
            zip(alive, due.sizes, due.guaranteed, due.discounts, strict=True)
        ):
            a = (sizes - guaranteed) * discounts
            self.aa = self.aa + a * living * (2 * self.certain_a + a)
            self.certain_a, self.mean_a = self.certain_a + a, self.mean_a + a * living
            if year.spouse:
                b = sizes * discounts
                hers, widowed = b * year.spouse.alive[at], b * (1 - living)
                self.bb = self.bb + hers * (2 * self.certain_b + widowed)
                self.ab = self.ab + hers * (self.mean_a - self.certain_a * living)
                self.with_both = self.with_both + hers * (reached - living)
                self.certain_b = self.certain_b + widowed

    def variances(self, walk: PensionProjection, members: Members) -> Array:
        fraction, chance = members.spouse_fractions[:, None], members.spouse_chances[:, None]
        own = self.aa + 2 * self.guarantee * self.mean_a + self.guarantee**2 * walk.reached
        spouse = chance * fraction * (fraction * self.bb + 2 * (self.ab + self.guarantee * self.with_both))
        return np.maximum(own + spouse - walk.values**2, 0)[:, 0]
