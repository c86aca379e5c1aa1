"""Future rates from a filtered state: its mean path, and paths about it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from mortcli.arrays import Array
from mortcli.models.paths import Paths
from mortcli.models.structural.filtering import State
from mortcli.models.structural.system import System
from mortcli.randomness import Stream

_NEGLIGIBLE = 1e-4  # of a block's variance: the directions that together hold less are not drawn


@dataclass(frozen=True)
class Future:
    """The forecast from a filtered state, for the sex in `rows`.

    Two sexes are always drawn together, so that the same random numbers give both.
    """

    system: System
    state: State
    rows: slice
    doubt_usual_pace: bool

    def means(self, years: int) -> Array:
        """The underlying ln m, by (year, row)."""
        system, states = self.system, [self.state.mean]
        for _ in range(years):
            states.append(system.step @ states[-1] + system.drift)
        return np.asarray(system.signal @ np.column_stack(states[1:])).T

    @cached_property
    def _knees(self) -> Array | None:
        """Half of today's gap between the sexes, at the ages where men die sooner; elsewhere NaN."""
        if self.rows.stop - self.rows.start == len(self.system.design):
            return None
        female, male = np.split(self.system.signal @ self.state.mean, 2)
        return np.where(male > female, (male - female) / 2, np.nan)[:, None]

    def own(self, underlying: Array) -> Array:
        """This sex's ln m, from (rows, paths).

        Below its knee, the gap between the sexes closes ever more slowly, and so never does.
        """
        if (knees := self._knees) is None:
            return underlying
        female, male = np.split(underlying, 2)
        gap = male - female
        widening = np.where(gap < knees, knees * np.exp(np.minimum(gap / knees, 1) - 1) - gap, 0.0) / 2
        return male + widening if self.rows.start else female - widening

    @cached_property
    def innovation_roots(self) -> dict[str, Array]:
        """A square root of each block's innovations' covariance."""
        return {name: _root(self.system.innovation[own, own]) for name, own in self.system.blocks.items()}

    @cached_property
    def roots(self) -> tuple[Array, ...]:
        """Square roots of the state's, the innovations', the shock's and the usual pace's covariance."""
        system = self.system
        innovation = block_diag(*self.innovation_roots.values())
        # The symmetric root, so that two nearly equal states are drawn nearly alike.
        variances, directions = np.linalg.eigh(self.state.covariance)
        roots = (
            directions * np.sqrt(np.maximum(variances, 0.0)) @ directions.T,
            innovation,
            _root(system.shock)[self.rows],
        )
        return tuple(root.astype(np.float32) for root in (*roots, _root(system.pace_doubt)))


class StatePaths(Paths):
    """Simulated paths of the state. Only the distance from the mean path is drawn, so single precision is enough.

    Each calendar year has a stream of its own, which keeps two sexes in step even if their data end in different years.
    `ties` joins a sex that was filtered alone to the other: by term, the correlation of their normals.
    """

    def __init__(
        self, future: Future, first_year: int, years: int, paths: int, stream: Stream, ties: Mapping[str, float] | None
    ) -> None:
        self.ties = ties
        self.future = future
        self.paths = paths
        self.means = future.means(years)
        self.first_year = first_year
        self.stream = stream
        self.step, self.signal = (matrix.astype(np.float32) for matrix in (future.system.step, future.system.signal))
        blocks = {name: own.stop - own.start for name, own in future.system.blocks.items()}
        state, pace = self._normals(stream, blocks, {"pace_doubt": future.roots[3].shape[1]})
        self.distance = future.roots[0] @ state
        self.pace_error = pace * future.doubt_usual_pace

    def _normals(self, stream: Stream, *groups: Mapping[str, int]) -> list[Array]:
        """Independent normals by (row, path) for each group of terms, given the number of rows that each term takes."""
        if (ties := self.ties) is None:
            rng = stream.generator()
            return [rng.standard_normal((sum(group.values()), self.paths), dtype=np.float32) for group in groups]

        def tied(name: str, rows: int) -> Array:
            rng = stream.child(name).joined_at(ties[name]).generator()
            return rng.standard_normal((rows, self.paths), dtype=np.float32)

        return [np.vstack([tied(name, rows) for name, rows in group.items() if rows]) for group in groups]

    def rates(self) -> Iterator[Array]:
        return map(self._next_year, range(len(self.means)))

    def _next_year(self, year: int) -> Array:
        system, (_, innovation, shock, pace_doubt) = self.future.system, self.future.roots
        blocks = {name: root.shape[1] for name, root in self.future.innovation_roots.items()}
        lasting, passing = self._normals(self.stream.child(self.first_year + year), blocks, {"shock": shock.shape[1]})
        self.distance = self.step @ self.distance
        self.distance += innovation @ lasting
        # Today's pace has been seen. An error in the usual one shows only as today's fades into it.
        self.distance[system.blocks["level"]] += np.float32(1 - system.pace_memory**year) * pace_doubt @ self.pace_error
        logs = self.future.own(self.signal @ self.distance + self.means[year, :, None])
        logs += shock @ passing
        return np.exp(logs, out=logs)


def _root(covariance: Array) -> Array:
    """A square root of a covariance.

    The largest directions come first and each has a fixed sign, so that a draw means the same for either sex.
    """
    variances, directions = np.linalg.eigh(covariance)
    variances = np.maximum(variances, 0.0)
    directions *= np.where(np.geomspace(1, 20, len(directions)) @ directions < 0, -1, 1)
    kept = np.cumsum(variances) > _NEGLIGIBLE * variances.sum()
    return (directions[:, kept] * np.sqrt(variances[kept]))[:, ::-1].copy()
