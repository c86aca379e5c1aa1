"""Objectives as functions of the predictor. They differ only in scores and working weights."""

from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple, Protocol

import numpy as np

from mortcli.arrays import Array, Mask
from mortcli.choices import LinkName
from mortcli.data.surface import Surface
from mortcli.solvers.links import LINKS
from mortcli.solvers.method import Method


class Evaluation(NamedTuple):
    value: float  # half the deviance, or half the weighted sum of squares
    score: Array  # minus the first derivative, by cell
    weight: Array  # the second derivative, by cell


class Loss(Protocol):
    target: Array  # the data on the link scale, finite everywhere: for start values
    precision: Array  # how much each cell of `target` counts

    def __call__(self, predictor: Array) -> Evaluation: ...


def _dot(one: Array, other: Array) -> Any:
    """The inner product over the cells, for each grid along any leading axis."""
    return np.vecdot(one.reshape(*one.shape[:-2], -1), other.reshape(*other.shape[:-2], -1))


def stacked(losses: Sequence[Loss]) -> Loss:
    """Join losses of one kind into one, whose predictor, value and arrays have a leading axis."""
    stack = copy(losses[0])
    for name, value in vars(losses[0]).items():
        if not isinstance(value, str):
            setattr(stack, name, np.array([getattr(loss, name) for loss in losses]))
    return stack


def among(stack: Loss, rows: Mask) -> Loss:
    """The chosen `rows` of a stacked loss."""
    fewer = copy(stack)
    vars(fewer).update({name: value[rows] for name, value in vars(stack).items() if not isinstance(value, str)})
    return fewer


class Squares:
    def __init__(self, target: Array, precision: Array) -> None:
        self.target = np.where(precision > 0, target, 0.0)
        self.precision = precision

    def __call__(self, predictor: Array) -> Evaluation:
        residual = self.target - predictor
        score = self.precision * residual
        return Evaluation(_dot(score, residual) / 2, score, self.precision)


class _Counts:
    """The base of the Poisson and binomial losses. Weights are folded into the counts, which is exact for both."""

    def __init__(self, deaths: Array, exposures: Array, weights: Array, link: LinkName) -> None:
        self.link = link
        self.deaths = weights * deaths
        self.exposures = weights * exposures
        some_deaths = np.maximum(deaths, 0.5)  # keeps the start values of empty cells finite
        self.target = LINKS[link].from_rate(some_deaths / np.where(exposures > 0, exposures, 1.0))
        self.precision = weights * np.minimum(some_deaths, exposures)


def _log_ratio_sum(counts: Array, totals: Array) -> float:
    some = counts > 0
    return float(counts[some] @ np.log(counts[some] / totals[some]))


class Poisson(_Counts):
    def __init__(self, deaths: Array, exposures: Array, weights: Array, link: LinkName = "log") -> None:
        super().__init__(deaths, exposures, weights, link)
        self.saturated = _log_ratio_sum(self.deaths, self.exposures) - float(self.deaths.sum())

    def __call__(self, predictor: Array) -> Evaluation:
        if self.link == "log":
            log_rate = predictor
            expected = self.exposures * np.exp(predictor)
            score, weight = self.deaths - expected, expected
        else:
            odds = np.exp(predictor)
            rate, q = np.log1p(odds), odds / (1 + odds)
            log_rate, expected = np.log(rate), self.exposures * rate
            score = (self.deaths - expected) * q / rate
            weight = self.deaths * (q / rate) ** 2 - score * (1 - q)
        return Evaluation(self.saturated + expected.sum(axis=(-2, -1)) - _dot(self.deaths, log_rate), score, weight)


def initial_exposure(deaths: Array, exposures: Array) -> Array:
    """E + D/2, but at least D. At the oldest ages it could fall below the deaths, which no binomial allows."""
    return np.maximum(exposures + deaths / 2, deaths)


class Binomial(_Counts):
    def __init__(self, deaths: Array, exposures: Array, weights: Array, link: LinkName = "logit") -> None:
        super().__init__(deaths, exposures, weights, link)
        self.lives = initial_exposure(self.deaths, self.exposures)
        self.survivors = self.lives - self.deaths
        self.saturated = _log_ratio_sum(self.deaths, self.lives) + _log_ratio_sum(self.survivors, self.lives)

    def __call__(self, predictor: Array) -> Evaluation:
        rate = LINKS[self.link].to_rate(predictor)
        q = -np.expm1(-rate)
        if self.link == "logit":
            score, weight = self.deaths - self.lives * q, self.lives * q * (1 - q)
        else:
            ratio = rate * (1 - q) / q
            score = self.deaths * ratio - self.survivors * rate
            weight = self.deaths * ratio * (rate / q - 1) + self.survivors * rate
        value = self.saturated - _dot(self.deaths, np.log(q)) + _dot(self.survivors, rate)
        return Evaluation(value, score, weight)


def death_weights(surface: Surface) -> Array:
    """The weights of weighted least squares: deaths, or else each year's life-table d(x), as in Flici."""
    if surface.deaths is not None:
        return surface.counts()[0]
    hazard = np.nan_to_num(surface.rates) * surface.widths[:, None]
    survivors = 100_000 * np.exp(hazard - np.cumsum(hazard, axis=0))
    return survivors * -np.expm1(-hazard)


def make_loss(surface: Surface, method: Method) -> Loss:
    link = method.model.link
    if method.is_least_squares:
        target = LINKS[link].from_rate(np.where(surface.weights > 0, surface.rates, 1.0))
        return Squares(target, surface.weights * (death_weights(surface) if method.estimator == "wls" else 1))
    family = Poisson if method.model.likelihood == "poisson" else Binomial
    return family(*surface.counts(), surface.weights, link)
