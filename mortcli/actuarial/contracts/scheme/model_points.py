"""Model points: how a scheme's payments respond to other rates, in a form that does not grow with its members.

Lives of about one age and multiplier form a group. On a path, the group's chance of being alive is the central one
times exp(-the sum of its hazards' changes). Each year's hazards are averaged over the group with the value that is
still to be paid as weights, which makes the first-order effect on the total right however its lives differ.
"""

from dataclasses import dataclass

import numpy as np

from mortcli.actuarial.contracts.payment_by_payment import PensionProjection, PensionYear
from mortcli.actuarial.contracts.scheme.members import Members
from mortcli.actuarial.contracts.survival import INSTANT, Lived, whole_ages
from mortcli.arrays import Array, Integers, Mask, padded_sum

_FEW_GROUPS = 250  # a year of age is split, where that leaves no more than these
_MULTIPLIER_BAND = 0.1  # in its logarithm
_STEEPEST = 1.5
_NEGLIGIBLE = 1e-11  # of the largest yearly value. Leaving it out spares following the nearly dead


@dataclass(frozen=True)
class Groups:
    """The groups of members, or of spouses, youngest first."""

    ages: Integers  # whole, on 1 January of the valuation year
    other_sex: Mask
    net: Array  # (years, groups): the value that each stands to gain by being alive
    in_year: Array  # (years, 2, groups): the hazard met by an average payment, before and after the birthday
    whole_year: Array
    floors: Array  # the relative change at which the hazard would reach 0


@dataclass(frozen=True)
class ModelPoints:
    value: float  # the scheme's, on the central rates
    members: Groups
    spouses: Groups
    couples: tuple[Integers, Integers]  # the pairs of groups that occur
    joint: Array  # (years, couples): what the spouses would be paid while both live
    guarantees: dict[int, Array]  # by the year in which they start: their values by (year, members' group)


def _grouped(ages: Array, multipliers: Array, other_sex: Mask) -> tuple[Integers, Integers]:
    """Each life's group, and each group's first life."""
    whole = whole_ages(ages)
    for parts in (48, 12, 4, 2, 1):
        # Those with a birthday on 1 January enter the open age group in another year than the rest of their age.
        birthdays = np.ceil((ages - whole - INSTANT).clip(0) * parts).astype(int)
        bands = np.round(np.log(multipliers) * parts / _MULTIPLIER_BAND).astype(int) + 5000
        keys = ((whole * 50 + birthdays) * 10_000 + bands) * 2 + other_sex
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
        if len(first) <= _FEW_GROUPS:
            break
    return places, first


def _by_group(values: Array, places: Integers, count: int) -> Array:
    """Sums along the last axis, which runs over the lives."""
    sums = [np.bincount(places, row, count) for row in values.reshape(-1, len(places))]
    return np.reshape(sums, (*values.shape[:-1], count))


def _without_negligible(values: Array, least: float) -> Array:
    return np.where(np.abs(values) > least, values, 0).astype(np.float32)


class _GroupSums:
    """Sums for the members' groups, or the spouses'."""

    def __init__(self, ages: Array, multipliers: Array, other_sex: Mask) -> None:
        self.places, first = _grouped(ages, multipliers, other_sex)
        self.ages, self.other_sex = whole_ages(ages[first]), other_sex[first]
        self.sums = np.zeros((0, 9, len(first)))
        self._years: list[Array] = []

    def add(self, lived: Lived, weights: Array, net: Array) -> None:
        """Add one year of a batch.

        `weights` are by (payment, life). The last two rows kept are the hazards up to the start of payments.
        """
        year = np.zeros((10, *net.shape))
        year[0], year[1] = net, weights.sum(axis=0)
        for stretch in lived.stretches:
            older = stretch.older
            spans = stretch.exposures()
            plain = stretch.unmultiplied
            hazard = stretch.hazard
            # How the multiplied hazard moves with the plain one's logarithm. Certain death does not move.
            ratio = np.divide(np.expm1(hazard.clip(0, 30)), np.expm1(plain.clip(1e-300, 30)))
            slope = np.where(hazard < 30, np.minimum(plain * ratio, _STEEPEST * hazard), 0)
            year[2 + older] += slope * (weights * spans[:-2]).sum(axis=0)
            year[4 + older] += slope * spans[-1]
            year[6 + older] += np.where(slope > 0, hazard, 0) * spans[-1]
            year[8 + older] += slope * spans[-2]
        self._years.append(year[:, :, 0])

    def end_batch(self, places: Integers, lumps: Array | None = None) -> None:
        """Add a batch's years to its groups' sums.

        A guarantee counts as one payment, at its start. `lumps` are their values by (year, life).
        """
        (years, to_start) = np.split(np.array(self._years), [8], axis=1)
        self._years = []
        if lumps is not None:
            years[:, 1] += lumps
            years[:, 2:4] += lumps[:, None] * to_start
        later = np.cumsum(years[::-1, 1], axis=0)[::-1] - years[:, 1]
        years[:, 4:] *= later[:, None]
        sums = _by_group(np.concatenate([years, later[:, None]], axis=1), self.places[places], len(self.ages))
        self.sums = padded_sum(self.sums, sums)

    def groups(self, years: int, least: float) -> Groups:
        sums = padded_sum(np.zeros((years, *self.sums.shape[1:])), self.sums)
        in_year, whole_year = (
            np.divide(hazards, weights, out=np.zeros_like(hazards), where=weights > least).astype(np.float32)
            for hazards, weights in ((sums[:, 2:4], sums[:, 1:2]), (sums[:, 4:6], sums[:, 8:]))
        )
        floors = -np.divide(sums[:, 6:8], sums[:, 4:6], out=np.ones(whole_year.shape), where=whole_year > 0)
        net = _without_negligible(sums[:, 0], least)
        return Groups(self.ages, self.other_sex, net, in_year, whole_year, floors.astype(np.float32))


class ModelPointBuilder:
    """Gathers the model points from the central valuation, a batch of members at a time."""

    def __init__(self, members: Members, into_year: float) -> None:
        ones, married = np.ones(len(members)), members.has_spouse
        self.members = _GroupSums(members.ages - into_year, members.multipliers, ones == 0)
        spouse_ages = np.where(married, members.spouse_ages, members.ages.max()) - into_year
        self.spouses = _GroupSums(spouse_ages, ones, members.other_sex & married)
        pairs = self.members.places * len(self.spouses.ages) + self.spouses.places
        self.couples, self.couple_of = np.unique(pairs, return_inverse=True)
        self.joint = np.zeros((0, len(self.couples)))
        self.guarantees: dict[int, Array] = {}
        self._joint: list[Array] = []
        self._certain: list[Array] = []
        self._starting: list[Array] = []

    def add(self, year: PensionYear, members: Members, walk: PensionProjection) -> None:
        due = year.due
        alive = year.member.alive[:-2]
        amounts = members.amounts[:, None]
        gross = (due.sizes - due.guaranteed) * due.discounts * alive * amounts
        net = gross.sum(axis=0)
        if year.spouse:
            shares = amounts * (members.spouse_fractions * members.spouse_chances)[:, None]
            hers = due.sizes * due.discounts * year.spouse.alive[:-2] * shares
            both = hers * alive
            hers -= both
            self.spouses.add(year.spouse, hers, hers.sum(axis=0))
            self._joint.append(joint := both.sum(axis=0))
            gross, net = gross + both, net - joint
        certain = np.zeros_like(net)
        starting = (walk.starts >= walk.january - 1) & (walk.starts < walk.january)
        if year.certain:
            certain += (year.certain.guaranteed * year.certain.discounts).sum(axis=0) * walk.reached * amounts
        self._certain.append(certain[:, 0] * (members.starts > 0))
        self._starting.append(np.broadcast_to(starting, net.shape)[:, 0])
        self.members.add(year.member, gross, net)

    def end_batch(self, places: Integers) -> None:
        if self._joint:
            self.spouses.end_batch(places)
            joint = _by_group(np.array(self._joint)[:, :, 0], self.couple_of[places], len(self.couples))
            self.joint = padded_sum(self.joint, joint)
        certain, starting = np.array(self._certain), np.array(self._starting)
        lumps = starting * certain.sum(axis=0)
        for year in np.flatnonzero(lumps.any(axis=1)).tolist():
            own = starting[year]
            values = _by_group(certain[:, own], self.members.places[places[own]], len(self.members.ages))
            self.guarantees[year] = padded_sum(self.guarantees.get(year, values[:0]), values)
        self.members.end_batch(places, lumps)
        self._joint, self._certain, self._starting = [], [], []

    def model_points(self, value: float) -> ModelPoints:
        years = len(self.members.sums)
        least = _NEGLIGIBLE * self.members.sums[:, 1].max()
        joint = _without_negligible(padded_sum(np.zeros((years, len(self.couples))), self.joint), least)
        couples = np.divmod(self.couples, len(self.spouses.ages))
        return ModelPoints(
            value,
            self.members.groups(years, least),
            self.spouses.groups(years, least),
            couples,
            joint,
            self.guarantees,
        )
