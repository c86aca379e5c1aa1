"""shocks.csv, and what a run says about the years that it treated as passing."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from mortcli.arrays import Array
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.result import FitResult
from mortcli.fitting.shock_years import excess
from mortcli.rows import Rows
from mortcli.wording import spans

_GIST = 25  # characters: a note that starts as one of the published fit's does is not repeated


def describe_shocks(result: FitResult, underlying_rates: Array) -> Rows:
    rows, underlying = Rows(), result.underlying
    if underlying.fallback:
        rows.diagnostics.append(Diagnostic.warning("shocks-taken-as-lasting", underlying.fallback))
    years, underlying_rates = (result.fit and result.fit.own_shocks()) or (underlying.years, underlying_rates)
    if years:
        rows.add("shocks", {"year": np.array(years), "excess": excess(result.surface, years, underlying_rates)})
    if underlying.fit and result.fit:
        said = {note[:_GIST] for note in (*result.fit.notes, *result.fit.doubts(result.surface))}
        own = (*underlying.fit.notes, *underlying.fit.doubts(result.ordinary_data))
        rows.diagnostics += [
            Diagnostic.warning("fit", f"Without {spans(years)}, as it is forecast: {note}")
            for note in own
            if note[:_GIST] not in said
        ]
    return rows


def shocks_note(passing: Iterable[tuple[str, Iterable[int]]], key: str) -> list[Diagnostic]:
    """`passing` has each fit's model and years."""
    by_model: dict[str, set[int]] = defaultdict(set)
    for model, years in passing:
        by_model[model].update(years)
    by_years: dict[str, list[str]] = defaultdict(list)
    for model, years in by_model.items():
        by_years[spans(years)].append(model)
    which = " and ".join(
        named + f" ({', '.join(models)})" * (len(by_years) > 1) for named, models in by_years.items() if named
    )
    if not which:
        return []
    return [
        Diagnostic.note(
            "shock-years",
            f"Shock years {which} were treated as passing, so forecasts and their intervals leave them out. "
            f"To turn that off: --set {key}=none",
        )
    ]
