"""shocks.csv, and what a run says about the years that it treated as passing."""

from collections.abc import Collection

import numpy as np

from mortcli.arrays import Array
from mortcli.rows import Rows
from mortcli.studies.outcome import Outcome
from mortcli.studies.shocks import excess
from mortcli.wording import spans

_GIST = 25  # characters: a note that starts as one of the published fit's does is not repeated


def describe_shocks(outcome: Outcome, underlying_rates: Array) -> Rows:
    rows, underlying = Rows(), outcome.underlying
    rows.warnings += [underlying.fallback] * bool(underlying.fallback)
    if years := underlying.years:
        rows.add("shocks", {"year": np.array(years), "excess": excess(outcome.surface, years, underlying_rates)})
    if underlying.fit and outcome.fit:
        said = {note[:_GIST] for note in (*outcome.fit.notes, *outcome.fit.doubts(outcome.surface))}
        own = (*underlying.fit.notes, *underlying.fit.doubts(outcome.ordinary_data))
        rows.warnings += [
            f"Without {spans(years)}, as it is forecast: {note}" for note in own if note[:_GIST] not in said
        ]
    return rows


def shocks_note(years: Collection[int]) -> list[str]:
    if not years:
        return []
    return [
        f"Shock years {spans(years)} were treated as passing, so the forecast and its intervals leave them out. "
        "To turn that off: --set forecast.shocks=none"
    ]
