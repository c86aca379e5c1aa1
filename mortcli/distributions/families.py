"""The four laws of Huang, Wang & Liu, in their notation, each shifted to mean zero.

All four are mixtures of normals. That one fact gives their distribution functions and the Cox likelihood.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple, Self

import numpy as np
import scipy  # its submodules load on first use

from mortcli.arrays import Array
from mortcli.choices import LawName

_MIXING_NODES = 48
_TAIL = 45.0  # a mixing density is followed until it has fallen by this many factors of e
_SKEW = (-3.0, 3.0)
_NEARLY_NORMAL = np.log(100.0)


class Mixture(NamedTuple):
    """A finite mixture of normal distributions."""

    log_weights: Array
    means: Array
    variances: Array

    def logpdf(self, y: Array, noise: Array | float = 0.0) -> Array:
        """The log density, after adding a normal error of variance `noise`."""
        variances = self.variances + np.asarray(noise)[..., None]
        terms = self.log_weights - ((y[..., None] - self.means) ** 2 / variances + np.log(2 * np.pi * variances)) / 2
        top = terms.max(axis=-1)
        return top + np.log(np.exp(terms - top[..., None]).sum(axis=-1))

    def cdf(self, y: Array, noise: Array | float = 0.0) -> Array:
        scores = (y[..., None] - self.means) / np.sqrt(self.variances + np.asarray(noise)[..., None])
        return scipy.special.ndtr(scores) @ np.exp(self.log_weights)


@dataclass(frozen=True)
class Law(ABC):
    """A distribution with mean zero, for cell errors or for an index's innovations."""

    name: ClassVar[str]
    # Optimisers work in coordinates: the log of a scale, then scale-free shapes inside these bounds.
    shape_bounds: ClassVar[tuple[tuple[float, float], ...]] = ()
    shape_starts: ClassVar[tuple[tuple[float, ...], ...]] = ((),)

    @classmethod
    @abstractmethod
    def at(cls, coordinates: Array) -> Self: ...

    @abstractmethod
    def coordinates(self) -> Array: ...

    @property
    @abstractmethod
    def variance(self) -> float: ...

    @abstractmethod
    def mixture(self, fineness: int = 1) -> Mixture:
        """The law as a mixture of normals.

        The number of components depends on `fineness` alone, and they move smoothly with the law.
        """

    @abstractmethod
    def log_mgf(self, t: float) -> float:
        """ln E[exp(t Y)], which is infinite where the expectation does not exist."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Array: ...

    @property
    def n_params(self) -> int:
        return len(fields(self))

    def logpdf(self, y: Array) -> Array:
        return self.mixture(4).logpdf(y)

    def cdf(self, y: Array) -> Array:
        return self.mixture(4).cdf(y)


@dataclass(frozen=True)
class Normal(Law):
    sigma: float
    name = "normal"

    @classmethod
    def at(cls, coordinates: Array) -> Self:
        return cls(float(np.exp(coordinates[0])))

    def coordinates(self) -> Array:
        return np.log([self.sigma])

    @property
    def variance(self) -> float:
        return self.sigma**2

    def mixture(self, fineness: int = 1) -> Mixture:
        return Mixture(np.zeros(1), np.zeros(1), np.array([self.variance]))

    def log_mgf(self, t: float) -> float:
        return self.variance * t**2 / 2

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.sigma * rng.standard_normal(size)


@dataclass(frozen=True)
class JumpDiffusion(Law):
    """Merton's jump diffusion: a normal, plus a Poisson number of normal jumps."""

    sigma: float
    jump_rate: float
    jump_mean: float
    jump_sd: float
    name = "jd"
    # The likelihood is unbounded as sigma shrinks onto one observation while the jumps cover the rest.
    # Bounding the jumps as multiples of sigma rules that out.
    shape_bounds = ((np.log(1e-3), np.log(2.0)), (-15.0, 15.0), (np.log(0.1), np.log(15.0)))
    shape_starts = ((np.log(0.3), 0.0, np.log(1.5)), (np.log(0.03), 0.0, np.log(4.0)))

    @classmethod
    def at(cls, coordinates: Array) -> Self:
        sigma, rate, _, spread = np.exp(coordinates).tolist()
        return cls(sigma, rate, float(coordinates[2]) * sigma, spread * sigma)

    def coordinates(self) -> Array:
        logs = np.log([self.sigma, self.jump_rate, self.jump_sd / self.sigma])
        return np.insert(logs, 2, self.jump_mean / self.sigma)

    @property
    def variance(self) -> float:
        return self.sigma**2 + self.jump_rate * (self.jump_mean**2 + self.jump_sd**2)

    def mixture(self, fineness: int = 1) -> Mixture:
        jumps = np.arange(24.0 * fineness)
        log_weights = jumps * np.log(self.jump_rate) - self.jump_rate - scipy.special.gammaln(jumps + 1)
        return Mixture(log_weights, (jumps - self.jump_rate) * self.jump_mean, self.sigma**2 + jumps * self.jump_sd**2)

    def log_mgf(self, t: float) -> float:
        one_jump = np.expm1(self.jump_mean * t + (self.jump_sd * t) ** 2 / 2) - self.jump_mean * t
        return float((self.sigma * t) ** 2 / 2 + self.jump_rate * one_jump)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        jumps = rng.poisson(self.jump_rate, size)
        spread = np.sqrt(self.sigma**2 + jumps * self.jump_sd**2)
        return (jumps - self.jump_rate) * self.jump_mean + spread * rng.standard_normal(size)


@dataclass(frozen=True)
class _VarianceMixture(Law):
    """theta + beta V + sqrt(V) Z, where V has mean `scale`² and relative variance 1 / `shape`."""

    alpha: float
    beta: float

    @property
    @abstractmethod
    def shape(self) -> float: ...

    @property
    @abstractmethod
    def mean_variance(self) -> float: ...

    @abstractmethod
    def _mixing_nodes(self, grid: Array) -> tuple[Array, Array]:
        """For an even grid on [0, 1]: ln(V / its mean), and the log of each node's unscaled weight."""

    @abstractmethod
    def _draw_relative_variance(self, rng: np.random.Generator, size: int) -> Array: ...

    @property
    def theta(self) -> float:
        return -self.beta * self.mean_variance

    @property
    def variance(self) -> float:
        return self.mean_variance + self.theta**2 / self.shape

    def coordinates(self) -> Array:
        scale = np.sqrt(self.mean_variance)
        return np.array([np.log(scale), self.beta * scale, np.log(self.shape)])

    def mixture(self, fineness: int = 1) -> Mixture:
        # The trapezoid rule converges geometrically on a smooth integrand that vanishes at both ends.
        logs, log_weights = self._mixing_nodes(np.linspace(0, 1, _MIXING_NODES * fineness))
        variances = self.mean_variance * np.exp(logs)
        return Mixture(log_weights - np.logaddexp.reduce(log_weights), self.theta + self.beta * variances, variances)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        variances = self.mean_variance * self._draw_relative_variance(rng, size)
        return self.theta + self.beta * variances + np.sqrt(variances) * rng.standard_normal(size)


@dataclass(frozen=True)
class VarianceGamma(_VarianceMixture):
    gamma: float
    name = "vg"
    # The density is infinite at its centre once gamma is 1/2 or less.
    shape_bounds = (_SKEW, (np.log(0.75), _NEARLY_NORMAL))
    shape_starts = ((0.0, np.log(2.0)),)

    @classmethod
    def at(cls, coordinates: Array) -> Self:
        scale = np.exp(coordinates[0])
        skew = coordinates[1]
        shape = np.exp(coordinates[2])
        return cls(float(np.sqrt(2 * shape + skew**2) / scale), float(skew / scale), float(shape))

    @property
    def shape(self) -> float:
        return self.gamma

    @property
    def mean_variance(self) -> float:
        return 2 * self.gamma / (self.alpha**2 - self.beta**2)

    def _mixing_nodes(self, grid: Array) -> tuple[Array, Array]:
        # The left tail in ln V is only exponential, so the nodes spread out quickly there.
        reach = _TAIL / self.gamma
        top = np.log1p(reach + np.sqrt(2 * reach))
        bottom = -1.2 * top - 1.5 / self.gamma
        stretch = 0.5 * reach * np.exp(-18 * grid)
        logs = bottom + (top - bottom) * grid - stretch
        return logs, self.gamma * (logs - np.exp(logs)) + np.log(top - bottom + 18 * stretch)

    def _draw_relative_variance(self, rng: np.random.Generator, size: int) -> Array:
        return rng.gamma(self.gamma, 1 / self.gamma, size)

    def logpdf(self, y: Array) -> Array:
        centred, order = y - self.theta, self.gamma - 0.5
        z = np.maximum(self.alpha * np.abs(centred), 1e-150)
        # ln(z^order K(z)). Near zero K overflows for a large order, where its series is exact enough.
        series = scipy.special.gammaln(order) + (order - 1) * np.log(2) - z**2 / (4 * max(order - 1, 1))
        bessel = scipy.special.kve(order, z)
        kernel = np.where(np.isfinite(bessel), order * np.log(z) + np.log(bessel) - z, series)
        constant = (
            self.gamma * np.log(self.alpha**2 - self.beta**2)
            - order * np.log(2 * self.alpha**2)
            - np.log(np.pi) / 2
            - scipy.special.gammaln(self.gamma)
        )
        return constant + kernel + self.beta * centred

    def log_mgf(self, t: float) -> float:
        left = self.alpha**2 - (self.beta + t) ** 2
        if left <= 0:
            return np.inf
        return float(self.theta * t + self.gamma * np.log((self.alpha**2 - self.beta**2) / left))


@dataclass(frozen=True)
class NormalInverseGaussian(_VarianceMixture):
    delta: float
    name = "nig"
    shape_bounds = (_SKEW, (np.log(0.05), _NEARLY_NORMAL))
    shape_starts = ((0.0, 0.0),)

    @classmethod
    def at(cls, coordinates: Array) -> Self:
        scale = np.exp(coordinates[0])
        skew = coordinates[1]
        shape = np.exp(coordinates[2])
        return cls(float(np.sqrt(shape + skew**2) / scale), float(skew / scale), float(np.sqrt(shape) * scale))

    @property
    def shape(self) -> float:
        return float(self.delta * np.sqrt(self.alpha**2 - self.beta**2))

    @property
    def mean_variance(self) -> float:
        return self.delta**2 / self.shape

    def _mixing_nodes(self, grid: Array) -> tuple[Array, Array]:
        top = np.arccosh(1 + _TAIL / self.shape)
        bottom = -np.arccosh(1 + 0.5 * _TAIL / self.shape)
        logs = bottom + (top - bottom) * grid
        return logs, -logs / 2 - self.shape * np.cosh(logs)

    def _draw_relative_variance(self, rng: np.random.Generator, size: int) -> Array:
        return rng.wald(1.0, self.shape, size)

    def logpdf(self, y: Array) -> Array:
        centred = y - self.theta
        radius = np.hypot(self.delta, centred)
        kernel = np.log(scipy.special.kve(1, self.alpha * radius) / radius) - self.alpha * radius
        return np.log(self.alpha * self.delta / np.pi) + self.shape + self.beta * centred + kernel

    def log_mgf(self, t: float) -> float:
        left = self.alpha**2 - (self.beta + t) ** 2
        return np.inf if left < 0 else float(self.theta * t + self.shape - self.delta * np.sqrt(left))


FAMILIES: dict[str, type[Law]] = {
    family.name: family for family in (Normal, JumpDiffusion, VarianceGamma, NormalInverseGaussian)
}


def candidates(choice: LawName) -> list[type[Law]]:
    return list(FAMILIES.values()) if choice == "auto" else [FAMILIES[choice]]
