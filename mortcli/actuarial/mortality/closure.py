"""Extending death rates from the last fitted age to the end of life."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mortcli.actuarial.mortality.anchor import Anchor
from mortcli.arrays import Array, Integers
from mortcli.choices import ClosureMethod

FULL_AGE = 120
FINAL_RATES = {"female": 0.8, "male": 1.0, "total": 0.9}  # Coale and Kisker's m at 110
_REGRESSION_YEARS = 10
_LATEST_START = 80  # with fitted ages beyond 89, the regression still starts here
_LEAST_SLOPE = 0.06  # below any real population's; a simulated path can be flatter, and would never die out
_FINAL_LOGIT = 2.7  # of m at 120, which is then 0.94: about where regressions on ages 80-99 lead for either sex
_COALE_KISKER_AGE = 110
_SHORT_OPEN_GROUP = 100  # from this age, an open group's rate is close to the rate at its first age


@dataclass(frozen=True)
class Closure:
    """Extends rates to `max_age`, by Kannisto's or Coale and Kisker's law.

    Both start from a regression over the same top ages in every year and path.

    The closed rates are therefore smooth functions of the fitted ones, and cannot jump from year to year.
    An `anchor` first carries the rates on through the older ages that the data has, and the law starts from those.
    """

    fitted_ages: Integers
    fitted_widths: Integers
    open_ended: bool = False
    method: ClosureMethod = "kannisto"
    max_age: int = FULL_AGE
    final_rate: float = 0.9  # Coale-Kisker's m at 110
    anchor: Anchor | None = None

    @cached_property
    def added_ages(self) -> Integers:
        closed = self.open_ended and self.fitted_ages[-1] < _SHORT_OPEN_GROUP
        first = self.fitted_ages[-1] + self.fitted_widths[-1]
        return np.arange(first, first if closed or self.method == "none" else self.max_age + 1)

    @property
    def ages(self) -> Integers:
        return np.concatenate([self.fitted_ages, self.added_ages])

    @property
    def widths(self) -> Integers:
        return np.concatenate([self.fitted_widths, np.ones_like(self.added_ages)])

    @property
    def anchored(self) -> int:
        """How many of the added ages rest on data."""
        return min(len(self.anchor.levels), len(self.added_ages)) if self.anchor else 0

    def in_full(self) -> "Closure | None":
        """The closure to the end of life, if this one stops short of it."""
        full = replace(self, method="kannisto" if self.method == "none" else self.method, max_age=FULL_AGE)
        return full if len(self.fitted_ages) > 1 and len(full.added_ages) > len(self.added_ages) else None

    @cached_property
    def _regression(self) -> tuple[int, Array, Array]:
        """The count of top ages regressed, the matrix that gives level and slope, and the later ages' distances."""
        known = len(self.fitted_ages) + self.anchored
        midpoints = (self.ages + (self.widths - 1) / 2)[:known]
        later = self.ages[known:]
        start = min(later[0] - _REGRESSION_YEARS, _LATEST_START)
        count = min(max(int((midpoints >= start).sum()), 2), len(midpoints))
        design = np.column_stack([np.ones(count), midpoints[-count:] - midpoints[-1]])
        return count, np.linalg.pinv(design), later - midpoints[-1]

    @property
    def law_parameters(self) -> dict[str, float]:
        """The numbers that fix the law, by their names in forecast_parameters.csv. Empty if it closes no age."""
        if self.anchored == len(self.added_ages):
            return {}
        numbers = {"least_slope": _LEAST_SLOPE}
        if self.method == "kannisto" and self.anchor and self.anchor.reaches_oldest:
            return numbers | {"final_logit": _FINAL_LOGIT}
        numbers["law_from_age"] = float(self.ages[len(self.fitted_ages) + self.anchored - self._regression[0]])
        return numbers if self.method == "kannisto" else numbers | {"final_rate": self.final_rate}

    def close(self, rates: Array) -> Array:
        if not len(self.added_ages):
            return rates
        # Ages go first here, so that long runs of paths stay contiguous.
        fitted = np.moveaxis(rates, -1, 0).reshape(rates.shape[-1], -1)
        closed = np.empty((len(fitted) + len(self.added_ages), fitted.shape[1]), np.result_type(rates, np.float32))
        closed[: len(fitted)], known = fitted, len(fitted) + self.anchored
        if self.anchor:
            index = np.log(fitted[-self.anchor.top :].sum(axis=0))
            older = closed[len(fitted) : known]
            np.multiply(self.anchor.paces[: len(older), None], index, out=older)
            older += self.anchor.levels[: len(older), None]
            np.exp(older, out=older)
        if known < len(closed):
            self._apply_law(closed[:known], closed[known:])
        return np.moveaxis(closed.reshape(-1, *rates.shape[:-1]), 0, -1)

    def _apply_law(self, known: Array, added: Array) -> None:
        count, solver, distances = self._regression
        top = np.clip(known[-count:], 1e-37, 0.99 if self.method == "kannisto" else 1e37)
        line = solver @ np.log(top / (1 - top) if self.method == "kannisto" else top)
        if self.method == "kannisto" and self.anchor and self.anchor.reaches_oldest:
            # Women's rates rise faster than men's, so two regressions would cross. Lines to one end cannot.
            line[0] = np.log(top[-1] / (1 - top[-1]))
            line[1] = (_FINAL_LOGIT - line[0]) / (FULL_AGE - self.added_ages[self.anchored - 1])
        np.maximum(line[1], _LEAST_SLOPE, out=line[1])
        if self.method == "kannisto":
            design = -np.column_stack([np.ones(len(distances)), distances])
            np.matmul(design.astype(added.dtype), line.astype(added.dtype), out=added)
            np.exp(added, out=added)
            added += 1
            np.reciprocal(added, out=added)
        else:
            added[:] = self._coale_kisker(line, distances)

    def _coale_kisker(self, line: Array, distances: Array) -> Array:
        """The growth of ln m changes linearly so as to reach `final_rate` at 110, where it stays."""
        level, growth = line
        reach = max(_COALE_KISKER_AGE - (self.added_ages[self.anchored] - distances[0]), 5.0)
        target = np.maximum(np.log(self.final_rate), level)
        steps = np.minimum(distances, reach)[:, None]
        bend = (target - level - growth * reach) / (reach * (reach - 1))
        return np.exp(np.minimum(level + growth * steps + bend * steps * (steps - 1), target))
