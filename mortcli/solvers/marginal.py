"""The marginal likelihood of deaths that are Poisson given a random error in the log rate.

The error's law is a mixture of normals. Under each component the integrand is log-concave and close to a
bell, so Gauss-Hermite nodes centred on that cell's own mode are accurate for 3 deaths or 50,000.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from mortcli.arrays import Array, log_factorial, xlogy
from mortcli.data.surface import Surface
from mortcli.distributions.families import Law, Mixture
from mortcli.solvers.losses import Evaluation, Poisson

# The wider a bell is in ln m, the more lopsided it is: (widest standard deviation, nodes needed).
_NODES = ((0.01, 3), (0.04, 5), (0.1, 7), (0.25, 12), (0.6, 24), (np.inf, 64))
_NEGLIGIBLE = 22.0  # a component this far below a cell's best, in logs, is skipped


class Integrals(NamedTuple):
    """By cell, and by (component, cell). Derivatives are with respect to the predictor."""

    loglik: Array
    shares: Array  # each component's posterior probability
    scores: Array  # first derivative of its likelihood, over that likelihood
    curvatures: Array  # second derivative of its likelihood, over that likelihood


@cache
def _hermite(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes[:, None], weights / np.sqrt(2 * np.pi) * np.exp(nodes**2 / 2)


def integrate(deaths: Array, expected: Array, mixture: Mixture) -> Integrals:
    """ln of the integral of Poisson(deaths | expected e^y) f(y) dy, for flat arrays of cells."""
    means, variances = mixture.means[:, None], mixture.variances[:, None]
    centres = expected * np.exp(means)
    modes = _modes(deaths, centres, variances)
    intensities = centres * np.exp(modes)
    widths = 1 / np.sqrt(intensities + 1 / variances)
    logs = mixture.log_weights[:, None] + deaths * (means + modes) - intensities - modes**2 / (2 * variances)
    logs += np.log(widths / np.sqrt(variances))
    top = logs.max(axis=0)
    logs -= top

    masses, scores, curvatures = np.zeros((3, *logs.shape))
    for row, variance in enumerate(mixture.variances):
        cells = np.flatnonzero(logs[row] > -_NEGLIGIBLE)
        if not len(cells):
            continue
        width, peak, observed = widths[row, cells], intensities[row, cells], deaths[cells]
        widest = width.max()
        nodes, weights = _hermite(next(count for limit, count in _NODES if widest <= limit))
        shifts = nodes * width
        growth = peak * np.expm1(shifts)
        values = np.exp(shifts * (observed - (modes[row, cells] + shifts / 2) / variance) - growth)
        mass = weights @ values
        values *= growth
        first, second = weights @ values / mass, weights @ (values * growth) / mass
        masses[row, cells] = mass * np.exp(logs[row, cells])
        scores[row, cells] = score = observed - peak - first
        curvatures[row, cells] = score**2 + second - first**2 - peak - first
    total = masses.sum(axis=0)
    loglik = top + np.log(total) + xlogy(deaths, expected) - log_factorial(deaths)
    return Integrals(loglik, masses / total, scores, curvatures)


def _modes(deaths: Array, centres: Array, variances: Array) -> Array:
    """Maximise deaths y - centre e^y - y²/2v. The start is at or above the mode, so Newton is monotone."""
    some = np.maximum(deaths, 1e-10)
    modes = np.log(some / centres) * (some * variances / (1 + some * variances))
    for _ in range(200):
        intensities = centres * np.exp(modes)
        information = intensities + 1 / variances
        step = (deaths - intensities - modes / variances) / information
        modes += step
        if not (step**2 * information).max() > 1e-2:
            break
    return modes


class MarginalLoss(Poisson):
    """The Poisson saturated log-likelihood less the marginal one, as a loss for the solver."""

    def __init__(self, surface: Surface, law: Law) -> None:
        deaths, exposures = surface.counts()
        super().__init__(deaths, exposures, surface.weights)
        self.law, self.mixture = law, law.mixture()
        self.used = surface.weights > 0
        self.cell_deaths, self.cell_exposures = deaths[self.used], exposures[self.used]
        self.cell_weights = surface.weights[self.used]
        self.ceiling = xlogy(self.cell_deaths, self.cell_deaths) - self.cell_deaths - log_factorial(self.cell_deaths)
        self._last: tuple[Array, Integrals] | None = None

    def integrals(self, predictor: Array) -> Integrals:
        cells = predictor[self.used]
        # The solver and the law's own steps hand the same point back and forth.
        if self._last is None or not np.abs(cells - self._last[0]).max() < 1e-13:
            self._last = cells, integrate(self.cell_deaths, self.cell_exposures * np.exp(cells), self.mixture)
        return self._last[1]

    def loglik(self, predictor: Array) -> float:
        return float(self.cell_weights @ self.integrals(predictor).loglik)

    def __call__(self, predictor: Array) -> Evaluation:
        loglik, shares, scores, curvatures = self.integrals(predictor)
        mean_score, mean_curvature = (shares * scores).sum(axis=0), (shares * curvatures).sum(axis=0)
        within = (shares * scores**2).sum(axis=0) - mean_curvature
        score, weight = np.zeros((2, *predictor.shape))
        score[self.used] = self.cell_weights * mean_score
        # A heavy tail makes an outlier's own curvature negative; the solver needs it positive.
        weight[self.used] = self.cell_weights * np.maximum(mean_score**2 - mean_curvature, 0.1 * within)
        return Evaluation(float(self.cell_weights @ (self.ceiling - loglik)), score, weight)

    def law_scores(self, predictor: Array) -> Array:
        """Each cell's derivatives in the law's coordinates and, last, in the level of the predictor."""
        _, shares, scores, curvatures = self.integrals(predictor)
        by_mean, by_variance = shares * scores, shares * curvatures / 2
        centre, rows = self.law.coordinates(), []
        for nudge in np.eye(len(centre)) * 1e-5:
            up, down = (np.array(self.law.at(centre + sign * nudge).mixture()) for sign in (1, -1))
            weights, means, variances = (up - down) / 2e-5
            rows.append(weights @ shares + means @ by_mean + variances @ by_variance)
        return np.array([*rows, by_mean.sum(axis=0)])
