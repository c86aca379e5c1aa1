"""How an update moved the central values: the same contracts under one set of fits and the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mortcli.actuarial.contracts.contract import Label
from mortcli.arrays import Array
from mortcli.fitting.result import FitResult
from mortcli.valuation.model_rates import ModelRates
from mortcli.valuation.portfolio import Portfolio
from mortcli.valuation.valuer import Valuer

Cause = Literal["settings", "data"]


class Vintage(NamedTuple):
    """The fits of one model to a population's sexes, as they stood at one step of an update."""

    last_year: int
    fits: Mapping[str, FitResult]


@dataclass(frozen=True)
class Movement:
    """The central values of some contracts before and after one step of an update."""

    cause: Cause
    last_year: int
    labels: Sequence[Label]
    before: Array  # NaN for a contract that had no value
    after: Array

    @property
    def change(self) -> Array:
        """The change in each value, in percent."""
        with np.errstate(all="ignore"):
            return np.where(self.before > 0, 100 * (self.after / self.before - 1), np.nan)


def vintages(histories: Mapping[str, Sequence[FitResult]], sexes: Sequence[str]) -> list[Vintage]:
    """The start, and each year to which any of `sexes` stepped. `histories` have each sex's fits in order.

    A sex without a fit for that year keeps its latest, and the last vintage has every sex's last.
    """
    years = sorted({fit.last_year for sex in sexes for fit in histories[sex][1:]})

    def as_at(year: int, history: Sequence[FitResult]) -> FitResult:
        return [history[0], *(fit for fit in history[1:] if fit.last_year <= year or year == years[-1])][-1]

    start = Vintage(max(histories[sex][0].last_year for sex in sexes), {sex: own[0] for sex, own in histories.items()})
    return [start, *(Vintage(year, {sex: as_at(year, own) for sex, own in histories.items()}) for year in years)]


def central_values(portfolios: Sequence[Portfolio], vintage: Vintage) -> Array:
    """The values of one portfolio's contracts, or the totals over several sexes' parts of the same contracts."""
    sound = {sex: fit for sex, fit in vintage.fits.items() if fit.sound_fit}
    return np.asarray(sum(Valuer(one, ModelRates.covering(one, sound)).central_values() for one in portfolios))
