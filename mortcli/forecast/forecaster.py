"""One interface to the future of a single model or an ensemble."""

from collections.abc import Sequence

import numpy as np

from mortcli.arrays import Array
from mortcli.estimation.fit import Fit
from mortcli.forecast.settings import ForecastSettings
from mortcli.forecast.terms import TermForecaster


class Forecaster:
    """A single model is an ensemble of one.

    The central forecast is the members' weighted geometric mean. Each simulated path follows one member
    throughout, so it is coherent over ages and years, and the paths' spread includes the disagreement
    between members.
    """

    def __init__(self, fit: Fit, settings: ForecastSettings) -> None:
        self.fit = fit
        pairs = zip(fit.members, settings.members, strict=True) if fit.members else [(fit, settings)]
        self.members = [TermForecaster(*pair) for pair in pairs]
        self.weights = fit.member_weights or (1.0,)
        self.first_year = int(fit.surface.years[-1]) + 1

    def history(self) -> Array:
        """Fitted m over the data's years, with the central projection where the fit has none."""
        return self._combine([member.history() for member in self.members])

    def start(self) -> Array:
        """m in the last data year as the forecast has it, in one column."""
        return self._combine([member.start() for member in self.members])

    def central(self, years: int) -> Array:
        """m by age, for each year after the data."""
        return self._combine([member.central(years) for member in self.members])

    def _combine(self, rates: list[Array]) -> Array:
        if len(rates) == 1:
            return rates[0]
        with np.errstate(all="ignore"):
            return np.exp(np.average(np.log(rates), axis=0, weights=self.weights))


def apportion(total: int, weights: Sequence[float]) -> list[int]:
    """Whole shares of `total`, in proportion to weights that sum to 1."""
    return np.diff(np.round(np.cumsum([0.0, *weights]) * total)).astype(int).tolist()
