"""Deciding which ages have too few deaths for parameters of their own.

No age is tied while the plain fit is sound. Once one must be, so are all that have few deaths, since their
loadings are as much a matter of luck.
"""

import numpy as np

from mortcli.arrays import Array, Mask, slope
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.solvers.declaration import FREE, Model
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.ties import Ties
from mortcli.wording import spans

FEW = 50  # deaths over all years: they give an age's change over those years a standard error of 0.5 in ln m
PLENTY = 200  # tried if that is not enough
FOR_A_LEVEL = 3  # deaths
_FEW_YEARS = 5
_WILD_RANGE = 3.0  # in ln m, between what a term does at one age and at its neighbours: a factor of 20
_WILD_TREND = 0.04  # the same, in ln m a year: twice a brisk improvement


class Support:
    """What each age's data can say about the age parameters of a model."""

    def __init__(self, surface: Surface, model: Model) -> None:
        self.surface, self.model = surface, model
        self.loadings = (model.period + model.cohort).count(FREE)
        self.needed = model.intercept + self.loadings
        with_deaths = (surface.weights > 0) & (surface.rates > 0)
        self.years = with_deaths.sum(axis=1)
        if surface.deaths is None:  # a rate of zero is then the only sign of small numbers
            deaths = np.where((surface.rates == 0).any(axis=1), self.years, PLENTY)
        else:
            deaths = np.where(with_deaths, surface.deaths, 0.0).sum(axis=1)
        # However many they are, the deaths of a year or two say little about change.
        seldom = self.years < min(_FEW_YEARS, self.years.max() / 2)
        self.deaths = np.where(seldom, np.minimum(deaths, FOR_A_LEVEL * self.years), deaths)
        self.evidence = self.deaths * (self.years >= self.needed)

    def lacking(self, ties: Ties | None) -> Mask:
        """A mask of the ages that have more parameters to themselves than years with deaths."""
        if ties is None:
            return np.asarray(self.years < self.needed)
        alone = ties.own_loadings & (ties.loading_basis @ ties.loading_basis.sum(axis=0) == 1)
        return np.asarray(self.years < self.model.intercept * ties.own_a + self.loadings * alone)

    def ties(self, enough: float = FEW) -> Ties | None:
        """Ties that leave about `enough` deaths behind each loading. None if none are needed, or possible."""
        own = _knots(self.evidence, enough) if self.loadings else np.ones(len(self.years), dtype=bool)
        ties = Ties(self.surface.midpoints, self.deaths >= FOR_A_LEVEL, own)
        possible = self.needed and own.any() and ties.own_a.sum() > 1
        return ties if possible and ties.tied.any() else None

    def least_ties(self) -> Ties | None:
        """The ties without which the model cannot be posed, or None if it needs none."""
        lacking = self.lacking(None)
        ties = self.ties() if lacking.any() else None
        if lacking.any() and ties is None:
            raise FitError(
                f"Ages {spans(self.surface.ages[lacking])} have deaths in fewer than {self.needed} weighted years, "
                "and too few other ages have enough to lend them parameters. Fit more years or wider data.ages."
            )
        return ties

    def wild(self, terms: Parameters) -> Mask:
        """Ages with few deaths whose loadings move their rates far from their neighbours'."""
        wild = np.zeros(len(self.years), dtype=bool)
        few = np.flatnonzero(self.evidence < FEW)
        if not (self.loadings and len(few)):
            return wild
        # The neighbours are the nearest other ages that have plenty of deaths between them.
        nearest = np.argsort(np.abs(np.arange(len(wild)) - few[:, None]), axis=1, kind="stable")[:, 1:]
        behind = np.minimum(np.cumsum(self.evidence[nearest], axis=1), PLENTY)
        shares = np.diff(behind, axis=1, prepend=0) / np.maximum(behind[:, -1:], 1e-200)
        period, cohort = (
            (loadings[:, few] - (loadings[:, nearest] * shares).sum(axis=2)).T @ indices[:, ~np.isnan(indices).any(0)]
            for loadings, indices in ((terms.b, terms.k), (terms.c, terms.g))
        )
        wild[few] = np.maximum(np.ptp(period, axis=1), np.ptp(cohort, axis=1)) > _WILD_RANGE
        wild[few] |= np.abs([slope(row) for row in period]) > _WILD_TREND
        return wild


def _knots(deaths: Array, enough: float) -> Mask:
    """Ages with `enough` deaths, and in a run of poorer ones, the middle age of each stretch that has."""
    own = deaths >= enough
    edges = np.flatnonzero(np.diff(np.concatenate([[True], own, [True]])))
    for first, end in edges.reshape(-1, 2):
        total = np.cumsum(deaths[first:end])
        count = max(int(total[-1] // enough), int(end - first == len(own) and total[-1] > 0))
        own[first + np.searchsorted(total, (np.arange(count) + 0.5) * total[-1] / max(count, 1))] = True
    return own
