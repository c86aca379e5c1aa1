"""All that is measured of a scheme, in parts that add up over the sexes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mortcli.actuarial.contracts.scheme.central_value import total_value, value_in_full
from mortcli.actuarial.contracts.scheme.members import Scheme
from mortcli.actuarial.contracts.scheme.model_points import ModelPointBuilder, ModelPoints
from mortcli.actuarial.mortality.rates import RateTable
from mortcli.arrays import Array, Integers, padded_sum
from mortcli.errors import FitError
from mortcli.valuation.capital import SHOCK

EXTRA_LONG_TERM = 0.0025
_INTEREST = {"interest down 1 point": -0.01, "interest up 1 point": 0.01}


@dataclass(frozen=True)
class NextYear:
    changes: Array  # of the value, in each scenario
    failures: list[str]
    after_gap: bool
    widening: float


@dataclass(frozen=True)
class SchemeResult:
    year: int
    rows: Integers  # its members' places in their file
    own: Array
    spouses: Array
    amounts: Array  # by year
    present_values: Array
    timed: float
    variance: float
    sensitivities: dict[str, float]  # the value under each
    shocked: float  # NaN unless capital was asked for
    path_changes: Array = field(default_factory=lambda: np.empty((0, 0)))  # of the present values, by (year, path)
    next_year: NextYear | None = None

    @property
    def value(self) -> float:
        return float(self.own.sum() + self.spouses.sum())

    @property
    def paths(self) -> Array:
        return self.value + self.path_changes.sum(axis=0, dtype=float)


def study_scheme(
    scheme: Scheme, mortality: RateTable, raised: RateTable | None, shock: bool, respond: bool
) -> tuple[SchemeResult, ModelPoints | None]:
    """`raised` has the long-term rate `EXTRA_LONG_TERM` higher. The response is for valuing paths."""
    recorder = ModelPointBuilder(scheme) if respond else None
    found = value_in_full(scheme, mortality, [scheme.terms.curve.shifted(by) for by in _INTEREST.values()], recorder)
    if not np.isfinite(found.own + found.spouses).all():
        raise FitError(
            "The scheme's value is infinite: pensions grow faster than interest and mortality. Check escalation."
        )
    sensitivities = dict(zip(_INTEREST, found.on_other_curves.tolist(), strict=True))
    sensitivities["q down 10%"] = total_value(scheme, mortality.with_q_scaled(0.9))
    if raised:
        sensitivities["long-term rate up 0.25 points"] = total_value(scheme, raised)
    shocked = total_value(scheme, mortality.with_q_scaled(SHOCK)) if shock else np.nan
    by_member, by_year = (scheme.members.rows, found.own, found.spouses), (found.amounts, found.present_values)
    result = SchemeResult(scheme.year, *by_member, *by_year, found.timed, found.variance, sensitivities, shocked)
    return result, recorder.model_points() if recorder else None


def added_up(parts: Sequence[SchemeResult]) -> SchemeResult:
    """Their paths and scenarios are in step."""
    first, next_years = parts[0], [part.next_year for part in parts if part.next_year]
    rows, own, spouses = (np.concatenate([getattr(one, name) for one in parts]) for name in ("rows", "own", "spouses"))
    next_year = None
    if next_years:
        changes, after_gap = padded_sum(*(one.changes for one in next_years)), any(one.after_gap for one in next_years)
        next_year = NextYear(changes, next_years[0].failures, after_gap, max(one.widening for one in next_years))
    return SchemeResult(
        first.year,
        rows,
        own,
        spouses,
        padded_sum(*(part.amounts for part in parts)),
        padded_sum(*(part.present_values for part in parts)),
        sum(part.timed for part in parts),
        sum(part.variance for part in parts),
        {name: sum(part.sensitivities[name] for part in parts) for name in first.sensitivities},
        sum(part.shocked for part in parts),
        padded_sum(*(part.path_changes for part in parts)),
        next_year,
    )
