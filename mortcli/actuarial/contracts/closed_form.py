"""An annuity from a birthday, in whole years and with no options, for which each year has a closed form."""

import numpy as np

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.arrays import Array


class ClosedFormAnnuity:
    """An annuity's value, built up year by year so that only one year's rates need be in memory."""

    def __init__(self, annuity: AnnuityTerms, fractional_age: FractionalAge) -> None:
        self.annuity, self.fractional_age = annuity, fractional_age
        self.elapsed = 0
        self.alive: Array | float = 1.0
        self.value: Array | float = 0.0

    @property
    def finished(self) -> bool:
        return self.annuity.stop is not None and self.elapsed >= self.annuity.stop

    def live_a_year(self, rate: Array) -> None:
        newborn = self.fractional_age.infants and not self.elapsed
        q, share = self.fractional_age.first_year(rate) if newborn else (self.fractional_age.probability(rate), None)
        if self.elapsed >= self.annuity.start and not self.finished:
            self.value = self.value + self.alive * self._value_of_year(rate, q, share)
        self.alive = self.alive * (1 - q)
        self.elapsed += 1

    def live_out(self, rate: Array) -> None:
        """Add the value of the open age group: year after year at `rate`, which comes to 1 / `rate` years of life."""
        annuity = self.annuity
        irregular = max(annuity.start, annuity.curve.terms[-1]) if annuity.stop is None else annuity.stop
        while self.elapsed < irregular:
            self.live_a_year(rate)
        if annuity.stop is None:
            growth = np.expm1(np.log1p(annuity.escalation) - self._force_of_interest())
            q = self.fractional_age.probability(rate)
            lapse = q * (1 + growth) - growth
            with np.errstate(divide="ignore"):
                years = 1 / np.maximum(lapse, 0.0)  # infinite if payments outgrow death and interest
            self.value = self.value + self.alive * self._value_of_year(rate, q) * years

    def _force_of_interest(self) -> float:
        discount = self.annuity.curve.discount
        return float(np.log(discount(self.elapsed) / discount(self.elapsed + 1)))

    def _value_of_year(self, rate: Array, q: Array, infant_share: Array | None = None) -> Array:
        annuity, interest = self.annuity, self._force_of_interest()
        size = annuity.curve.discount(self.elapsed) * (1 + annuity.escalation) ** self.elapsed
        if self.fractional_age.uniform or infant_share is not None:
            times, shares = annuity.payment_times
            discounted = shares * np.exp(-interest * times)
            lost = discounted @ times
            if infant_share is not None:
                # Some deaths come just after birth and the rest evenly, in the proportion that gives a0.
                lost = 2 * infant_share * lost + (1 - 2 * infant_share) * discounted[times > 0].sum()
            return size * (discounted.sum() - lost * q)
        force = np.minimum(rate + interest, 1e100)
        if annuity.timing == "continuous":
            return size * _mean_decay(force)
        in_advance = (
            _mean_decay(force) / _mean_decay(force / annuity.frequency)
            if annuity.frequency > 1
            else np.ones_like(force)
        )
        return size * in_advance * (np.exp(-force / annuity.frequency) if annuity.timing == "arrears" else 1.0)


def _mean_decay(force: Array) -> Array:
    """The mean of exp(-force t) for t from 0 to 1."""
    safe = np.where(force == 0, 1e-300, force)
    return -np.expm1(-safe) / safe
