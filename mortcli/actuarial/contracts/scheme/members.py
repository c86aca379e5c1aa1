"""A scheme's members, as arrays."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from mortcli.actuarial.contracts.payment_by_payment import Pensions
from mortcli.arrays import Array, Integers, Mask

_BATCH = 2000  # members: a year of their payments stays in the processor's cache


@dataclass(frozen=True)
class Members:
    """A scheme's members, with a value for each in every array. Ages are exact, at the valuation date."""

    rows: Integers  # their places in the member file
    amounts: Array
    ages: Array
    starts: Array  # years until the first payment
    guarantees: Array
    escalations: Array
    multipliers: Array
    spouse_ages: Array
    spouse_fractions: Array
    spouse_chances: Array
    other_sex: Mask  # the spouse's

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Integers | Mask) -> "Members":
        return Members(*(getattr(self, one.name)[chosen] for one in fields(self)))

    @property
    def has_spouse(self) -> Mask:
        return self.spouse_fractions * self.spouse_chances > 0

    @property
    def youngest(self) -> Array:
        """For each member, the lower of their own age and any spouse's."""
        return np.where(self.has_spouse, np.minimum(self.ages, self.spouse_ages), self.ages)

    def batches(self) -> Iterator[tuple[Integers, "Members"]]:
        """Batches of members, each with their positions here.

        A batch's members are alike in their spouses, in being retired, and in age.
        """
        kinds = 2 * self.has_spouse * (1 + self.other_sex) + (self.starts > 0)
        order = np.argsort(self.youngest, kind="stable")
        for kind in np.unique(kinds):
            alike = order[kinds[order] == kind]
            for places in np.array_split(alike, math.ceil(len(alike) / _BATCH)):
                yield places, self.take(places)

    @property
    def pensions(self) -> Pensions:
        """These members' pensions of 1 a year. They must be one of `batches`, and so alike in their spouses."""
        own = (self.ages, self.starts, self.guarantees, self.escalations, self.multipliers)
        if not self.has_spouse[0]:
            return Pensions(*own)
        return Pensions(*own, self.spouse_ages, self.spouse_fractions * self.spouse_chances, bool(self.other_sex[0]))
