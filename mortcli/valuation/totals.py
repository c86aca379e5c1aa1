"""Adding up the sexes' parts of a scheme, and its cash flows on the simulated paths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.contracts.scheme.central_value import SchemeBreakdown
from mortcli.actuarial.contracts.valuation_loop import PathValues
from mortcli.arrays import Array, Integers, padded_sum
from mortcli.quantiles import quantiles_in_place
from mortcli.valuation.result import OneYearValues, Valuation


def add_up(parts: Sequence[Valuation]) -> Valuation:
    """The total of valuations that have breakdowns, and whose paths and scenarios are in step."""
    first = parts[0]
    (breakdown, *others) = [part.breakdown for part in parts if part.breakdown]
    breakdown = breakdown.added_to(others)

    def path_by_path(values: Sequence[PathValues]) -> PathValues:
        return PathValues(padded_sum(*(one.parts for one in values)), breakdown.value)

    next_year = None
    if years := [part.next_year for part in parts if part.next_year]:
        scenarios = path_by_path([one.scenarios for one in years])
        after_gap = any(one.after_gap for one in years)
        next_year = OneYearValues(scenarios, years[0].failures, after_gap, max(one.widening for one in years))
    return Valuation(
        first.label,
        breakdown.value,
        path_by_path([part.paths for part in parts]),
        breakdown,
        sensitivities={name: sum(part.sensitivities[name] for part in parts) for name in first.sensitivities},
        shocked=None if first.shocked is None else sum(part.shocked or 0.0 for part in parts),
        next_year=next_year,
    )


class CashFlows(NamedTuple):
    years: Integers  # to the last with any payment
    amounts: Array
    quantiles: Array  # of the amounts, by (year, level)
    present_values: Array


def cash_flows(valuation: Valuation, scheme: SchemeBreakdown, levels: Sequence[float]) -> CashFlows:
    paid = scheme.amounts.nonzero()[0].max(initial=0) + 1
    amounts = scheme.amounts[:paid]
    present_values = scheme.present_values[:paid]
    changes = valuation.paths.parts
    quantiles = np.full((paid, len(levels)), np.nan)
    if changes.size:
        # Within a year, a path moves the amount in the same proportion as its present value.
        undiscounting = np.divide(amounts, present_values, out=np.zeros(paid), where=present_values > 0)[:, None]
        quantiles = np.maximum(amounts[:, None] + undiscounting * quantiles_in_place(changes[:paid].copy(), levels), 0)
    return CashFlows(valuation.label.year + np.arange(paid), amounts, quantiles, present_values)
