"""A set of indices that move together: their past, their processes, and their future a year at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count, islice

import numpy as np

from mortcli.arrays import Array, interpolate_gaps
from mortcli.choices import LawName
from mortcli.distributions.families import Law, candidates
from mortcli.distributions.fitting import fit_law, loglik
from mortcli.randomness import draw_in_step, is_tied
from mortcli.timeseries.fitting import fit_process
from mortcli.timeseries.state_space import Process, blend_processes

_FIRST_BLOCK = 64  # times


@dataclass(frozen=True)
class Innovations:
    """The laws tried for one index's innovations, lowest BIC first."""

    values: Array
    laws: tuple[Law, ...]
    sd: float  # of the process that they came from


@dataclass(frozen=True)
class IndexModel:
    """Indices with their past values, a fitted process for each, and the correlation of their shocks."""

    names: tuple[str, ...]
    first: int  # the year, or birth year, of the first column of `past`
    past: Array  # (indices, times), NaN in the gaps
    processes: tuple[Process, ...]
    mixing: Array  # lower triangular: turns independent unit shocks into correlated unit shocks
    innovations: tuple[Innovations, ...]  # empty when they are normal
    drift_uncertainty: bool
    skipped: int = 0  # times whose shocks are drawn and dropped, to keep in step with a series that ends earlier

    @property
    def last(self) -> int:
        return self.first + self.past.shape[1] - 1

    @cached_property
    def _filled_past(self) -> Array:
        return interpolate_gaps(self.past)

    @cached_property
    def _system(self) -> tuple[Array, Array, Array]:
        """The processes side by side: transition, shock loadings and design."""
        ends = np.cumsum([0] + [len(process.state) for process in self.processes])
        transition = np.zeros((ends[-1], ends[-1]))
        shock, design = np.zeros((2, len(self.processes), ends[-1]))
        for row, process in enumerate(self.processes):
            own = slice(ends[row], ends[row + 1])
            transition[own, own] = process.transition
            shock[row, own], design[row, own] = process.sd * process.shock, process.design
        return transition, shock.T @ self.mixing, design

    def continuing(self, first: int, values: Array) -> "IndexModel":
        """The same processes, restarted from the end of other `values`, which may run on for longer."""
        past = _up_to_last_known(values)
        steps = first + past.shape[1] - 1 - self.last
        processes = self.processes
        if steps or (past[:, -1] != self.past[:, -1]).any():
            processes = tuple(one.restarted(steps, value) for one, value in zip(processes, past[:, -1], strict=True))
        return replace(self, first=first, past=past, processes=processes, skipped=steps)

    def carried_on(self, values: Array) -> "IndexModel":
        """The same AR(1) processes, reverting to their means from the last of `values`."""
        past = _up_to_last_known(values)
        pairs = zip(self.processes, past[:, -1:], strict=True)
        return replace(self, past=past, processes=tuple(replace(one, state=last - one.level) for one, last in pairs))

    def path(self, first: int, length: int, paths: int = 1, rng: np.random.Generator | None = None) -> Array:
        """The values of `length` times from `first` on, by (time, index, path)."""
        values = np.empty((length, len(self.names), paths))
        past = np.arange(first, min(first + length, self.last + 1))
        values[: len(past)] = self._filled_past.T[np.maximum(past - self.first, 0), :, None]
        future = islice(self.stream(first + len(past), paths, rng), length - len(past))
        for position, column in enumerate(future, start=len(past)):
            values[position] = column
        return values

    def stream(self, first: int, paths: int = 1, rng: np.random.Generator | None = None) -> Iterator[Array]:
        """Each time's (indices, paths) from `first` on; central without `rng`. The past has one column."""
        for time in range(first, self.last + 1):
            yield self._filled_past[:, max(time - self.first, 0), None]
        future = self._future(paths, rng) if rng else chain.from_iterable(self._central_blocks())
        yield from islice(future, max(first - self.last - 1, 0), None)

    def _central_blocks(self) -> Iterator[Array]:
        """The central forecast in blocks by (time, index, 1).

        Each doubles the times so far, with one power of the transition.
        """
        power, _, design = self._system
        level, drift = np.array([[[one.level], [one.drift]] for one in self.processes]).transpose(1, 0, 2)
        states = power @ np.concatenate([process.state for process in self.processes])[:, None]
        done = 0
        while True:
            while states.shape[1] < max(2 * done, _FIRST_BLOCK):
                states = np.concatenate([states, power @ states], axis=1)
                power = power @ power
            steps = np.arange(done + 1, states.shape[1] + 1)
            yield (level + steps * drift + design @ states[:, done:]).T[:, :, None]
            done = states.shape[1]

    def _future(self, paths: int, rng: np.random.Generator) -> Iterator[Array]:
        transition, shock, design = self._system
        level, drift, drift_se, lever = np.array(
            [[[p.level], [p.drift], [p.drift_se], [p.drift_lever]] for p in self.processes]
        ).transpose(1, 0, 2)
        state = np.concatenate([process.state for process in self.processes])[:, None]
        if self.drift_uncertainty:
            error = drift_se * (self.mixing @ self._normals(paths, rng))
            level = level + lever * error if lever.any() else level
            drift = drift + error
            if any(process.levers.any() for process in self.processes):
                state = state + np.vstack([np.outer(p.levers, error[row]) for row, p in enumerate(self.processes)])
            del error
        if any(process.spread.any() for process in self.processes):
            state = state + self._state_errors(paths, rng.spawn(1)[0])
        for _ in range(self.skipped):
            self._unit_shocks(paths, rng)
        for step in count(1):
            state = transition @ state + shock @ self._unit_shocks(paths, rng)
            yield level + step * drift + design @ state

    def _state_errors(self, paths: int, rng: np.random.Generator) -> Array:
        width = max(process.spread.shape[1] for process in self.processes)
        units = self.mixing @ rng.standard_normal((width, len(self.processes), paths))
        return np.vstack([p.spread @ units[width - p.spread.shape[1] :, row] for row, p in enumerate(self.processes)])

    def _normals(self, paths: int, rng: np.random.Generator) -> Array:
        normals = rng.standard_normal((len(self.processes), paths))
        return self._turn @ normals if is_tied(rng) else normals

    @cached_property
    def _turn(self) -> Array:
        """The rotation that makes `mixing` symmetric, so that each normal means much the same for either sex."""
        left, _, right = np.linalg.svd(self.mixing)
        return np.asarray((left @ right).T)

    def _unit_shocks(self, paths: int, rng: np.random.Generator) -> Array:
        if not self.innovations:
            return self._normals(paths, rng)
        return np.array([draw_in_step(tried.laws[0].sample, rng, paths) / tried.sd for tried in self.innovations])


def model_indices(
    names: Sequence[str],
    first: int,
    values: Array,
    process: str,
    lookback: int | None = None,
    innovations: LawName = "normal",
    drift_uncertainty: bool = True,
) -> IndexModel:
    """Fit `process` to each row of `values`, over the last `lookback` times up to the last known one."""
    past = _up_to_last_known(values)
    processes = tuple(fit_process(process, row[-lookback:] if lookback else row) for row in past)

    errors = np.array([fitted.innovations for fitted in processes])
    errors = errors[:, np.isfinite(errors).all(axis=0)]
    mixing = np.ones((1, 1))
    if len(errors) > 1:
        units = errors / np.sqrt((errors**2).sum(axis=1, keepdims=True) + 1e-300)
        mixing = np.linalg.cholesky(units @ units.T + 1e-10 * np.eye(len(units)))
    tried: tuple[Innovations, ...] = ()
    if innovations != "normal":
        # A later index's law describes the part of its innovations that the earlier ones do not explain.
        sds = np.array([[max(fitted.sd, 1e-150)] for fitted in processes])
        unexplained = sds * np.linalg.solve(mixing, errors / sds)
        tried = tuple(_try_laws(row, innovations, float(sd)) for row, sd in zip(unexplained, sds[:, 0], strict=True))
    return IndexModel(tuple(names), first, past, processes, mixing, tried, drift_uncertainty)


def then_zero(names: Sequence[str], first: int, values: Array) -> IndexModel:
    """Indices that are as fitted where they were, and otherwise zero for certain."""
    still = Process("zero", {}, 0.0, 0.0, 0.0, 0.0, np.full(values.shape[1], np.nan), np.zeros((1, 1)))
    return IndexModel(tuple(names), first, np.nan_to_num(values), (still,) * len(names), np.eye(len(names)), (), False)


def _up_to_last_known(values: Array) -> Array:
    known = np.flatnonzero(np.isfinite(values[0]))
    return values[:, : known[-1] + 1] if len(known) else values


def blend_indices(parts: Sequence[tuple[float, IndexModel]]) -> IndexModel:
    """The weighted mean of several models of the same indices, path by path."""
    shares = np.array([share for share, _ in parts])
    models = [model for _, model in parts]
    main = models[int(shares.argmax())]
    last = max(model.last for model in models)
    if len(models) == 1:
        return main
    past = np.tensordot(shares, [model.path(main.first, last - main.first + 1)[:, :, 0].T for model in models], 1)
    processes = [
        blend_processes([model.processes[row].after(last - model.last) for model in models], shares)
        for row in range(len(main.names))
    ]
    correlations = np.tensordot(shares, [model.mixing @ model.mixing.T for model in models], 1)
    skipped = last - max(model.last - model.skipped for model in models)
    return replace(
        main, past=past, processes=tuple(processes), mixing=np.linalg.cholesky(correlations), skipped=skipped
    )


def _try_laws(errors: Array, choice: LawName, sd: float) -> Innovations:
    centred = errors - errors.mean()
    laws = [fit_law(family, centred) for family in candidates(choice)]
    laws.sort(key=lambda law: law.n_params * np.log(len(centred)) - 2 * loglik(law, centred))
    return Innovations(centred, tuple(laws), sd)
