"""Deciding which ages have too few deaths for parameters of their own.

No age is tied while the plain fit is sound. Once one must be, so are all that have few deaths, since their
loadings are as much a matter of luck.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mortcli.arrays import Array, Mask, slope
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.estimation.fit import Fit, own_terms
from mortcli.estimation.ties import Ties
from mortcli.models.declaration import FREE, Model
from mortcli.wording import spans

_FEW = 50  # deaths over all years: they give an age's change over those years a standard error of 0.5 in ln m
_PLENTY = 200  # tried if that is not enough
_FOR_A_LEVEL = 3  # deaths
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
            deaths = np.where((surface.rates == 0).any(axis=1), self.years, _PLENTY)
        else:
            deaths = np.where(with_deaths, surface.deaths, 0.0).sum(axis=1)
        # However many they are, the deaths of a year or two say little about change.
        seldom = self.years < min(_FEW_YEARS, self.years.max() / 2)
        self.deaths = np.where(seldom, np.minimum(deaths, _FOR_A_LEVEL * self.years), deaths)
        self.evidence = self.deaths * (self.years >= self.needed)

    def lacking(self, ties: Ties | None) -> Mask:
        """Ages with more parameters to themselves than years with deaths."""
        if ties is None:
            return np.asarray(self.years < self.needed)
        alone = ties.own_loadings & (ties.loading_basis @ ties.loading_basis.sum(axis=0) == 1)
        return np.asarray(self.years < self.model.intercept * ties.own_a + self.loadings * alone)

    def ties(self, enough: float = _FEW) -> Ties | None:
        """Ties that leave about `enough` deaths behind each loading. None if none are needed, or possible."""
        own = _knots(self.evidence, enough) if self.loadings else np.ones(len(self.years), dtype=bool)
        ties = Ties(self.surface.midpoints, self.deaths >= _FOR_A_LEVEL, own)
        possible = self.needed and own.any() and ties.own_a.sum() > 1
        return ties if possible and ties.tied.any() else None

    def least_ties(self) -> Ties | None:
        """None unless the plain model cannot even be posed."""
        lacking = self.lacking(None)
        ties = self.ties() if lacking.any() else None
        if lacking.any() and ties is None:
            raise FitError(
                f"Ages {spans(self.surface.ages[lacking])} have deaths in fewer than {self.needed} weighted years, "
                "and too few other ages have enough to lend them parameters. Fit more years or wider data.ages."
            )
        return ties

    def wild(self, fit: Fit) -> Mask:
        """Ages with few deaths whose loadings move their rates far from their neighbours'."""
        wild = np.zeros(len(self.years), dtype=bool)
        few = np.flatnonzero(self.evidence < _FEW)
        if not (self.loadings and len(few)):
            return wild
        # The neighbours are the nearest other ages that have plenty of deaths between them.
        nearest = np.argsort(np.abs(np.arange(len(wild)) - few[:, None]), axis=1, kind="stable")[:, 1:]
        behind = np.minimum(np.cumsum(self.evidence[nearest], axis=1), _PLENTY)
        shares = np.diff(behind, axis=1, prepend=0) / np.maximum(behind[:, -1:], 1e-200)
        terms = own_terms(fit)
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


def ties_of(fit: Fit) -> Ties | None:
    """The ties that a fit was made under. They are not stored, but tied loadings lie exactly on straight lines."""
    support, terms, model = Support(fit.surface, fit.method.model), own_terms(fit), fit.method.model
    few, ages = support.evidence < _PLENTY, fit.surface.midpoints
    if not support.loadings or not few.any():
        return support.least_ties()
    rows = np.vstack([terms.b, terms.c])[[loading is FREE for loading in model.period + model.cohort]]
    bends = np.diff(np.diff(rows) / np.diff(ages), prepend=0, append=0)
    own = ~few | (np.abs(bends) > 1e-11 * np.abs(rows).max(axis=1, keepdims=True)).any(axis=0)
    own_a = support.deaths >= _FOR_A_LEVEL
    if own.all():
        return support.least_ties()
    return Ties(ages, own_a, own) if own.any() and own_a.sum() > 1 else support.ties()


def borrowing(surface: Surface, model: Model, fit_under: Callable[[Ties | None], Fit], ties: Ties | None = None) -> Fit:
    """The first sound fit under `ties`, then under ever more. Failing that, the most usable one."""
    support = Support(surface, model)
    converged: Fit | None = None
    failures: list[Fit | Exception] = []
    for attempt in _attempts(support, ties):
        try:
            fit = fit_under(attempt)
        except (FitError, np.linalg.LinAlgError) as error:
            failures.append(error)
            continue
        if not fit.converged:
            failures.append(fit)
        elif (wild := support.wild(fit)).any():
            converged = replace(fit, notes=(*fit.notes, _wild_note(surface, wild)))
        else:
            return fit
    result = converged or next((failure for failure in failures if isinstance(failure, Fit)), failures[0])
    if isinstance(result, Exception):
        raise result
    return result


def _attempts(support: Support, ties: Ties | None) -> Iterator[Ties | None]:
    if support.lacking(ties).any():
        ties = support.least_ties()
    yield ties
    if not (support.evidence < _FEW).any():
        return
    for enough in (_FEW, _PLENTY):
        more = support.ties(enough)
        if more and (ties is None or more.own_loadings.sum() < ties.own_loadings.sum()):
            ties = more
            yield ties


def _wild_note(surface: Surface, wild: Mask) -> str:
    return (
        f"Ages {spans(surface.ages[wild])} have few deaths, and their rates move very differently from their "
        "neighbours'. Do not rely on their forecasts: fit more years, or choose a smaller model."
    )


def borrowing_notes(surface: Surface, model: Model, ties: Ties | None) -> tuple[str, ...]:
    if ties is None or not ties.tied.any():
        return ()
    letters = " and ".join("b" * model.has_free_period_loading + "c" * model.has_free_cohort_loading)
    parts = [
        f"{what} at ages {spans(surface.ages[~own], most=len(own))}"
        for what, own in ((letters, ties.own_loadings), ("a", ties.own_a))
        if not own.all()
    ]
    return (
        f"Some ages have too few deaths for parameters of their own, and borrow from their neighbours: "
        f"{'; '.join(parts)}. To need less of this, fit more years or narrow data.ages.",
    )
