"""A scheme's members of one sex, as a contract."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms
from mortcli.actuarial.contracts.contract import Contract, Label
from mortcli.actuarial.contracts.scheme.central_value import BatchInFull, BatchValue, SchemeBreakdown
from mortcli.actuarial.contracts.scheme.members import Members
from mortcli.actuarial.contracts.scheme.model_points import ModelPointBuilder, ModelPoints
from mortcli.actuarial.contracts.scheme.path_values import ModelPointProjection
from mortcli.actuarial.contracts.survival import INSTANT
from mortcli.actuarial.contracts.valuation_loop import Accumulator, accumulate_centrally
from mortcli.actuarial.mortality.rates import CentralRates
from mortcli.arrays import padded_sum
from mortcli.errors import FitError
from mortcli.sexes import OTHER_SEX

_INTEREST_SHIFTS = {"interest down 1 point": -0.01, "interest up 1 point": 0.01}


@dataclass(frozen=True, kw_only=True)
class Scheme(Contract):
    kind = "scheme"
    table = "scheme"
    has_total = True
    chunks_at_once = 1

    members: Members
    terms: AnnuityTerms  # the interest and the timing
    into_year: float  # the valuation date, in years after 1 January
    model_points: ModelPoints | None = None  # from `analyse`

    @property
    def label(self) -> Label:
        return Label(self.kind, "scheme", None, self.year)

    @property
    def sexes(self) -> tuple[str, ...]:
        needs_other_sex = (self.members.has_spouse & self.members.other_sex).any()
        return (self.sex, OTHER_SEX[self.sex]) if needs_other_sex else (self.sex,)

    @property
    def lives(self) -> int:
        return len(self.members)

    def last_year(self, last_age: int) -> int:
        youngest = self.members.youngest.min(initial=last_age) - self.into_year
        return self.year + math.floor(last_age - youngest + INSTANT)

    def start(self, central: CentralRates, paths: int) -> Accumulator:
        assert self.model_points, "a scheme is analysed before it is followed on paths"
        return ModelPointProjection(self.model_points, self.year, self.sexes, central, paths)

    def value(self, central: CentralRates) -> float:
        total = 0.0
        for _, members in self.members.batches():
            batch = BatchValue(members, self.terms, self.sex, self.year, self.into_year)
            accumulate_centrally(batch, central)
            total += float(batch.value)
        return total

    def analyse(self, central: CentralRates, for_paths: bool) -> tuple["Scheme", SchemeBreakdown]:
        builder = ModelPointBuilder(self.members, self.into_year) if for_paths else None
        curves = [self.terms.curve.shifted(shift) for shift in _INTEREST_SHIFTS.values()]
        own, spouses = np.zeros((2, len(self.members)))
        flows, variance = np.zeros((0, 3 + len(curves))), 0.0
        for places, members in self.members.batches():
            batch = BatchInFull(members, self.terms, self.sex, self.year, self.into_year, curves, builder)
            accumulate_centrally(batch, central)
            if builder:
                builder.end_batch(places)
            own[places], spouses[places] = batch.own, batch.spouses
            flows = padded_sum(flows, np.array(batch.flows))
            variance = variance + batch.variance
        if not np.isfinite(own + spouses).all():
            raise FitError(
                "The scheme's value is infinite: pensions grow faster than interest and mortality. Check escalation."
            )
        breakdown = SchemeBreakdown(
            rows=self.members.rows,
            own=own,
            spouses=spouses,
            amounts=flows[:, 0],
            present_values=flows[:, 1],
            timed=flows[:, 2].sum(),
            variance=variance,
            sensitivities=dict(zip(_INTEREST_SHIFTS, flows[:, 3:].sum(axis=0).tolist(), strict=True)),
        )
        return replace(self, model_points=builder.model_points(breakdown.value) if builder else None), breakdown
