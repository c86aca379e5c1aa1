"""What a model is given to fit: one population and sex over a window of years, and the others beside it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from mortcli import limits
from mortcli.choices import Expansion, Pooling
from mortcli.data.expansion import expand
from mortcli.data.fading_excess import measure_excess
from mortcli.data.pools import pool_members
from mortcli.data.selection import weigh_years
from mortcli.data.surface import Surface


@dataclass(frozen=True)
class Series:
    """One population and sex as read, and how to prepare a window of its years.

    Filling and expansion happen after the cut, so that no later year can inform an earlier window.
    """

    raw: Surface
    ages: tuple[int, int, int] | None = None  # the first and last to fit, and the oldest to keep beside them
    year_weights: Mapping[int, float] = field(default_factory=dict)
    expand: Expansion = "none"
    fill: Callable[[Surface], Surface] | None = None
    ignored: tuple[int, ...] = ()  # years that have no weight, and inform no filling either
    half_life: float = 0.0  # of the excess that those years leave, which is taken out of the later ones

    @property
    def fingerprint(self) -> Hashable:
        weights = tuple(self.year_weights.items())
        return (
            self.raw.fingerprint,
            self.ages,
            weights,
            self.expand,
            self.fill is not None,
            self.ignored,
            self.half_life,
        )

    def window(self, first: int | None = None, last: int | None = None, fill: bool = True) -> Surface:
        surface = self.raw.between_years(first or 0, last or limits.LAST_YEAR)
        if fill and self.fill:
            surface = self.fill(surface.without_years(self.ignored))
        if self.expand != "none":
            surface = expand(surface, self.expand)
        surface = self._weigh(surface.keeping_older(*self.ages) if self.ages else surface)
        if self.half_life and surface.years[-1] > min(self.ignored, default=limits.LAST_YEAR):
            whole = replace(self, ignored=(), half_life=0.0).window(first, last, fill) if self.fill else surface
            if excess := measure_excess(whole, self.ignored, self.half_life):
                surface = excess.removed_from(surface)
        return surface.without_years(self.ignored)

    def _weigh(self, surface: Surface) -> Surface:
        older = surface.older and self._weigh(surface.older)
        return replace(surface, weights=weigh_years(surface, self.year_weights), older=older)


@dataclass(frozen=True)
class Sample:
    """A window of years on one series, and the series that it may be pooled with."""

    series: Series
    peers: tuple[Series, ...] = ()  # all that it may be pooled with, itself included
    first: int | None = None
    last: int | None = None

    @classmethod
    def of(cls, surface: Surface, peers: Sequence[Surface] = ()) -> "Sample":
        return cls(Series(surface), tuple(map(Series, peers)))

    @cached_property
    def surface(self) -> Surface:
        return self.series.window(self.first, self.last)

    def between(self, first: int | None, last: int | None) -> "Sample":
        return replace(self, first=first, last=last)

    def without_years(self, years: Sequence[int], half_life: float = 0.0) -> "Sample":
        """A copy that gives those years no weight in any series, and takes their fading excess out of later years."""
        series, *peers = (replace(one, ignored=tuple(years), half_life=half_life) for one in (self.series, *self.peers))
        return replace(self, series=series, peers=tuple(peers))

    def pool(self, pooling: Pooling) -> list[Surface]:
        """The same window on each series of its pool that has some of those years."""
        first, last = self.first or 0, self.last or limits.LAST_YEAR
        members = self._members(pooling)
        return [peer.window(first, last) for peer in members if len(peer.raw.between_years(first, last).years)]

    def pool_fingerprint(self, pooling: Pooling) -> Hashable:
        """A key that two samples share only if `pool` gives both the same, and that is much quicker to find."""
        return self.first, self.last, tuple(peer.fingerprint for peer in self._members(pooling))

    def _members(self, pooling: Pooling) -> list[Series]:
        return [self.peers[at] for at in pool_members(self.series.raw, [peer.raw for peer in self.peers], pooling)]
