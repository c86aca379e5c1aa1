"""When an annuity of 1 a year is paid, and how it is discounted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortcli.arrays import Array
from mortcli.choices import PaymentTiming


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
        """The discount factors at any times from 0. The force of interest is constant within each year."""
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
    """The terms of payment.

    Times are years from the valuation date, and payments rise by `escalation` on each anniversary of it.
    """

    curve: YieldCurve
    timing: PaymentTiming = "advance"
    frequency: int = 1
    start: float = 0
    stop: float | None = None
    escalation: float = 0.0
    guarantee: float = 0  # years from the start
    woolhouse: bool = False
    spouse: Spouse | None = None

    @cached_property
    def payment_times(self) -> tuple[Array, Array]:
        """The times of payment within a year, and the share paid at each.

        Gauss-Legendre nodes stand in for a continuous stream.
        """
        if self.timing == "continuous":
            nodes, weights = np.polynomial.legendre.leggauss(12)
            return (nodes + 1) / 2, weights / 2
        times = (np.arange(self.frequency) + (self.timing == "arrears")) / self.frequency
        return times, np.full(self.frequency, 1 / self.frequency)
