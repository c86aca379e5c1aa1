"""A fitted time-series process, in the one state-space form that central forecasts and simulations share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mortcli.arrays import Array

MOST_PERSISTENCE = 0.995


@dataclass(frozen=True)
class Process:
    """h steps after the last value: level + drift h + design · x(h), where x(h) = transition x(h-1) + shock e."""

    name: str
    estimates: dict[str, float]
    level: float
    drift: float
    drift_se: float
    sd: float  # of e
    innovations: Array  # the past e, by time; NaN where there is none
    transition: Array
    state: Array = field(default_factory=lambda: np.zeros(1))
    shock: Array = field(default_factory=lambda: np.ones(1))
    design: Array = field(default_factory=lambda: np.ones(1))
    drift_lever: float = 0.0  # an error in the drift acts over h + drift_lever steps
    state_lever: Array | float = 0.0  # and moves x(0) by this for each unit
    state_spread: Array | None = None  # times independent unit normals, the rest of the error in x(0)
    aicc: float = np.nan
    warning: str = ""  # why its forecast should be doubted

    @property
    def lasting_sd(self) -> float:
        """The standard deviation of what remains of one shock after 30 years."""
        return abs(self.sd * float(self.design @ np.linalg.matrix_power(self.transition, 30) @ self.shock))

    @property
    def levers(self) -> Array:
        return np.broadcast_to(self.state_lever, self.state.shape)

    @property
    def spread(self) -> Array:
        return np.zeros((len(self.state), 0)) if self.state_spread is None else self.state_spread

    def after(self, steps: int) -> "Process":
        """The same forecast, counted from a later time. The shocks in between join the error in the state."""
        state, levers, spread = self.state, self.levers, self.spread
        for _ in range(steps):
            state, levers = self.transition @ state, self.transition @ levers
            spread = np.column_stack([self.transition @ spread, self.sd * self.shock])
        return replace(
            self,
            level=self.level + steps * self.drift,
            drift_lever=self.drift_lever + steps,
            state=state,
            state_lever=levers,
            state_spread=spread,
        )

    def restarted(self, steps: int, value: float) -> "Process":
        """The same dynamics from a known `value`, so many steps later."""
        state = self.after(steps).state
        level = value - float(self.design @ state)
        return replace(self, level=level, state=state, drift_lever=0.0, state_lever=0.0, state_spread=None)


def blend_processes(processes: Sequence[Process], shares: Array) -> Process:
    """The process whose every path is the weighted mean of theirs under the same shocks.

    They must start from the same time.
    """
    from scipy.linalg import block_diag

    def mean(values: Sequence[float]) -> float:
        return float(shares @ values)

    main = processes[int(shares.argmax())]
    sd, drift_se = mean([one.sd for one in processes]), mean([one.drift_se for one in processes])
    parts = [one.drift_se / max(drift_se, 1e-300) for one in processes]  # of the blended error in the drift
    width = max(one.spread.shape[1] for one in processes)
    alike = all(one.name == main.name for one in processes)
    return Process(
        main.name,
        {key: mean([one.estimates[key] for one in processes]) for key in main.estimates} if alike else main.estimates,
        level=mean([one.level for one in processes]),
        drift=mean([one.drift for one in processes]),
        drift_se=drift_se,
        sd=sd,
        innovations=main.innovations,
        transition=block_diag(*(one.transition for one in processes)),
        state=np.concatenate([one.state for one in processes]),
        shock=np.concatenate([one.shock * one.sd / max(sd, 1e-300) for one in processes]),
        design=np.concatenate([share * one.design for share, one in zip(shares, processes, strict=True)]),
        drift_lever=mean([part * one.drift_lever for part, one in zip(parts, processes, strict=True)]),
        state_lever=np.concatenate([part * one.levers for part, one in zip(parts, processes, strict=True)]),
        # The last columns are the latest shocks, which all of them share.
        state_spread=np.vstack([np.pad(one.spread, ((0, 0), (width - one.spread.shape[1], 0))) for one in processes]),
        warning=main.warning,
    )
