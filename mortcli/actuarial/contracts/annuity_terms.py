"""Life annuities of 1 a year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortcli.actuarial.mortality.fractional_age import CONSTANT_FORCE, FractionalAge
from mortcli.arrays import Array


@dataclass(frozen=True)
class YieldCurve:
    """Annual effective spot rates: linear between the given terms, and flat outside them."""

    terms: tuple[float, ...]
    rates: tuple[float, ...]
    name: str = ""  # of its file

    @classmethod
    def flat(cls, interest: float) -> "YieldCurve":
        return cls((0.0,), (interest,))

    def shifted(self, change: float) -> "YieldCurve":
        return YieldCurve(self.terms, tuple(rate + change for rate in self.rates))

    def discount(self, years: int) -> float:
        return float((1 + np.interp(years, self.terms, self.rates)) ** -years)

    def discounts(self, times: Array) -> Array:
        """At any times from 0. The force of interest is constant within each year."""
        if len(self.rates) == 1:
            return np.exp(-np.log1p(self.rates[0]) * times)
        whole = times.astype(int)
        years = np.arange(whole.max(initial=0) + 2)
        logs = -years * np.log1p(np.interp(years, self.terms, self.rates))
        return np.exp(logs[whole] + np.diff(logs)[whole] * (times - whole))


@dataclass(frozen=True)
class Spouse:
    share: float  # the fraction that continues, times the chance that there is a spouse
    age_difference: float = 0.0
    other_sex: bool = True


@dataclass(frozen=True)
class AnnuityTerms:
    """Times are years from the valuation date. Payments rise by `escalation` on each anniversary of it."""

    curve: YieldCurve
    timing: str = "advance"  # or arrears, continuous
    frequency: int = 1
    start: float = 0
    stop: float | None = None
    escalation: float = 0.0
    guarantee: float = 0  # years from the start
    woolhouse: bool = False
    spouse: Spouse | None = None

    @cached_property
    def payment_times(self) -> tuple[Array, Array]:
        """Within a year, and the share paid at each. Gauss-Legendre nodes stand in for a continuous stream."""
        if self.timing == "continuous":
            nodes, weights = np.polynomial.legendre.leggauss(12)
            return (nodes + 1) / 2, weights / 2
        times = (np.arange(self.frequency) + (self.timing == "arrears")) / self.frequency
        return times, np.full(self.frequency, 1 / self.frequency)


class ClosedFormAnnuity:
    """One life from a birthday, in whole years and with no option, for which each year has a closed form.

    It is followed year by year, so that no more than one year's rates need be in memory.
    """

    def __init__(self, annuity: AnnuityTerms, basis: FractionalAge) -> None:
        self.annuity, self.basis = annuity, basis
        self.elapsed = 0
        self.alive: Array | float = 1.0
        self.value: Array | float = 0.0

    @property
    def finished(self) -> bool:
        return self.annuity.stop is not None and self.elapsed >= self.annuity.stop

    def live_a_year(self, rate: Array) -> None:
        newborn = self.basis.infants and not self.elapsed
        q, share = self.basis.first_year(rate) if newborn else (self.basis.probability(rate), None)
        if self.elapsed >= self.annuity.start and not self.finished:
            self.value = self.value + self.alive * self._value_of_year(rate, q, share)
        self.alive = self.alive * (1 - q)
        self.elapsed += 1

    def live_out(self, rate: Array) -> None:
        """The open age group: year after year at `rate`, which comes to 1 / `rate` years of life."""
        annuity = self.annuity
        irregular = max(annuity.start, annuity.curve.terms[-1]) if annuity.stop is None else annuity.stop
        while self.elapsed < irregular:
            self.live_a_year(rate)
        if annuity.stop is None:
            growth = np.expm1(np.log1p(annuity.escalation) - self._force_of_interest())
            q = self.basis.probability(rate)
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
        if self.basis.uniform or infant_share is not None:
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


def annuity_value(rates: Array, annuity: AnnuityTerms, basis: FractionalAge | str = CONSTANT_FORCE) -> Array:
    """`rates` are those that the life meets, one for each year; the last is the open age group."""
    valuation = ClosedFormAnnuity(annuity, FractionalAge.of(basis))
    for age in range(rates.shape[-1] - 1):
        valuation.live_a_year(rates[..., age])
    valuation.live_out(rates[..., -1])
    return np.broadcast_to(valuation.value, rates.shape[:-1])


def _mean_decay(force: Array) -> Array:
    """The mean of exp(-force t) for t from 0 to 1."""
    safe = np.where(force == 0, 1e-300, force)
    return -np.expm1(-safe) / safe
