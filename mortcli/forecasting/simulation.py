"""All the simulated paths of one fit, read a year at a time."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, groupby, islice

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.errors import FitError
from mortcli.fit_failures import require_finite
from mortcli.forecasting.bootstrap import BootstrapBlock
from mortcli.forecasting.central import CentralProjection
from mortcli.forecasting.path_allocation import PathAllocation
from mortcli.models.paths import CHUNK, Paths, SideBySide, apportion
from mortcli.threads import Spread, in_turn


class Simulation:
    """One fit's paths, the same at every reading. A lot's paths come from its bootstrap refits, if it has any."""

    def __init__(
        self,
        projection: CentralProjection,
        paths: int,
        allocation: PathAllocation,
        blocks: Sequence[BootstrapBlock] = (),
    ) -> None:
        self.projection, self.asked, self.allocation, self.blocks = projection, paths, allocation, blocks
        self.forecaster, self.years = projection.forecaster, projection.years

    def _by_lot(self) -> Iterator[list[Paths]]:
        allocation = self.allocation
        for lot, (number, share) in enumerate(
            zip(allocation.parts, apportion(self.asked, allocation.shares), strict=True)
        ):
            own = [block for block in self.blocks if block.lot == lot]
            part = self.forecaster.parts[number][1]
            drawn = [draws for block in own for draws in block.draws]
            if own and share and not drawn:
                raise FitError(f"Every bootstrap refit failed. The first: {own[0].failures[0]}")
            if own and allocation.is_joint and sum(draws.paths for draws in drawn) < share:
                first = next(failure for block in own for failure in block.failures)
                raise FitError(f"Too many bootstrap refits failed to keep the sexes in step. The first: {first}")
            yield (
                list(_gather(drawn))
                if own
                else part.simulate(self.years, share, allocation.stream.child("member", lot))
            )

    def chunks(self, together: int = 1) -> list[Paths]:
        """The paths in chunks. Up to `together` whole chunks are joined to be read as one."""
        chunks: list[Paths] = []
        for whole, run in groupby(chain.from_iterable(self._by_lot()), lambda chunk: chunk.paths == CHUNK):
            while group := list(islice(run, together if whole else 1)):
                chunks.append(SideBySide(group) if len(group) > 1 else group[0])
        return chunks

    def by_year(self, spread: Spread = in_turn) -> Iterator[Array]:
        """Each year's closed m by (age, path), over all the paths, in one array that is reused."""
        chunks = self.chunks()
        ends = np.cumsum([0] + [chunk.paths for chunk in chunks])
        streams = [chunk.rates() for chunk in chunks]
        # Single precision halves the one large array; its error is far below the Monte Carlo error.
        together = np.empty((len(self.projection.future), ends[-1]), dtype=np.float32)

        def advance(year: int, at: int) -> None:
            together[:, ends[at] : ends[at + 1]] = self.projection.of_paths(year, next(streams[at]))

        for year in range(self.years):
            spread(partial(advance, year), len(chunks))
            yield together

    def first(self, count: int) -> Array:
        """The first `count` paths, as m by (path, age, year).

        An ensemble's members take turns, so that any first few are a fair sample.
        """
        parts = list(self._by_lot())
        sizes = [sum(chunk.paths for chunk in chunks) for chunks in parts]
        turns = np.concatenate([(np.arange(size) + 0.5) / max(size, 1) for size in sizes])
        wanted: Integers = np.argsort(turns, kind="stable")[:count]
        rates = np.empty((len(wanted), len(self.projection.closure.ages), self.years))
        start = 0
        for chunk in (chunk for chunks in parts for chunk in chunks):
            rows = np.flatnonzero((wanted >= start) & (wanted < start + chunk.paths))
            for year, drawn in enumerate(chunk.rates() if len(rows) else ()):
                rates[rows, :, year] = self.projection.of_paths(year, drawn)[:, wanted[rows] - start].T
            start += chunk.paths
        require_finite("rates", rates)
        return rates


def _gather(parts: Sequence[Paths]) -> Iterator[Paths]:
    waiting: list[Paths] = []
    for part in parts:
        waiting.append(part)
        if sum(draws.paths for draws in waiting) >= CHUNK or part is parts[-1]:
            yield part.join(waiting) if len(waiting) > 1 else part
            waiting = []
