"""One scenario's next year as a whole pool sees it, so that the task of each series draws the same deaths."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.randomness import Stream

_RECENT_YEARS = 5


class Peer(NamedTuple):
    """A series of a pool, and its deaths by age in a recent year."""

    population: str
    sex: str
    deaths: Array

    @classmethod
    def of(cls, surface: Surface) -> "Peer":
        recent = surface.counts()[0][:, surface.weighted_years][:, -_RECENT_YEARS:]
        return cls(surface.population, surface.sex, recent.sum(axis=1) / max(recent.shape[1], 1))


@dataclass(frozen=True)
class ComingYear:
    """A scenario's random numbers, and how far they are scaled down after a gap."""

    stream: Stream
    widening: float = 1.0
    noise_widening: float = 1.0

    def narrowed(self, rates: Array, central: Array) -> Array:
        """`rates`, at one year's distance from `central`."""
        return central * (rates / central) ** (1 / self.widening) if self.widening > 1 else rates

    def with_narrowed_noise(self, deaths: Array, expected: Array) -> Array:
        return expected + (deaths - expected) / self.noise_widening if self.noise_widening > 1 else deaths

    def pooled_deaths(self, series: Surface, expected: Array) -> Array:
        """A series' Poisson deaths. They are drawn by inversion, so they go with `pooled_noise` whatever their mean."""
        from scipy.special import ndtr, pdtr, pdtrik

        chances = ndtr(self._normals(series, len(expected)))
        above = np.ceil(np.nan_to_num(pdtrik(chances, expected)))
        deaths = above - ((above > 0) & (pdtr(np.maximum(above - 1, 0), expected) >= chances))
        return self.with_narrowed_noise(np.where(expected > 0, deaths, 0.0), expected)

    def pooled_noise(self, peers: Sequence[Peer]) -> Array:
        """All the peers' deaths less those expected, by age, with each one's Poisson noise taken as normal."""
        noise = [np.sqrt(peer.deaths) * self._normals(peer, len(peer.deaths)) for peer in peers]
        return np.sum(noise, axis=0) / self.noise_widening

    def _normals(self, series: Surface | Peer, count: int) -> Array:
        return self.stream.child(series.population, series.sex, "pooled deaths").generator().standard_normal(count)


def next_years_exposures(surface: Surface, last_rates: Array) -> Array:
    """The last year's population, aged by one year."""
    latest = surface.last_exposures
    if surface.is_grouped:
        return latest
    survivors = latest * np.exp(-last_rates)
    return np.append(latest[0], survivors[:-1])
