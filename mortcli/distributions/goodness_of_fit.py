"""Tests of whether a sample follows a law."""

from typing import NamedTuple

import numpy as np

from mortcli.arrays import Array
from mortcli.distributions.families import Law
from mortcli.distributions.fitting import fit_law


class Moments(NamedTuple):
    mean: float
    sd: float
    skewness: float
    excess_kurtosis: float
    jarque_bera: float
    jarque_bera_p: float


class Distances(NamedTuple):
    ks: float  # Kolmogorov-Smirnov
    ad: float  # Anderson-Darling
    cvm: float  # Cramer-von Mises


def moments(values: Array) -> Moments:
    """Sample moments and the Jarque-Bera test, as scipy.stats gives them.

    That takes longer to import than a whole fit takes to run.
    """
    mean, sd = float(values.mean()), float(values.std())
    if sd < 1e-6 * max(abs(mean), 1e-3):
        return Moments(mean, sd, *[np.nan] * 4)
    scores = (values - mean) / sd
    skewness = float(np.mean(scores**3))
    kurtosis = float(np.mean(scores**4)) - 3
    statistic = len(values) * (skewness**2 / 6 + kurtosis**2 / 24)
    return Moments(mean, sd, skewness, kurtosis, statistic, float(np.exp(-statistic / 2)))


def distances(law: Law, values: Array, noise: Array | None = None) -> Distances:
    levels = np.sort(law.cdf(values) if noise is None else law.mixture().cdf(values, noise))
    levels = np.clip(levels, 1e-16, 1 - 1e-16)
    count = len(levels)
    middles = (np.arange(count) + 0.5) / count
    return Distances(
        ks=float(np.abs(levels - middles).max() + 0.5 / count),
        ad=float(-count - 2 * middles @ (np.log(levels) + np.log1p(-levels[::-1]))),
        cvm=float(1 / (12 * count) + ((levels - middles) ** 2).sum()),
    )


def simulated_distances(law: Law, size: int, noise: Array | None, replicates: int, rng: np.random.Generator) -> Array:
    """A parametric bootstrap, a row a replicate. Each sample is centred and refitted, as the real one was."""
    rows = []
    for _ in range(replicates):
        values = law.sample(rng, size)
        if noise is not None:
            values += np.sqrt(noise) * rng.standard_normal(size)
        values -= values.mean()
        rows.append(distances(fit_law(type(law), values, noise, start=law), values, noise))
    return np.array(rows)
