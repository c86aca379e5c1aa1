"""shocks.csv, and what a run says about the years that it treated as passing."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from mortcli.arrays import Array
from mortcli.diagnostics import UNCODED, Diagnostic
from mortcli.fitting.result import FitResult
from mortcli.fitting.shock_years import excess
from mortcli.rows import Rows
from mortcli.wording import spans

# These name ages, years or a distribution, so another of the same code may say something new.
_SPECIFIC = {"erratic-ages", "cohorts-fixed", "distribution-not-converged", UNCODED}


def describe_shocks(result: FitResult, underlying_rates: Array) -> Rows:
    rows, shock_free = Rows(), result.shock_free
    if shock_free.fallback:
        rows.diagnostics.append(Diagnostic.warning("shocks-taken-as-lasting", shock_free.fallback))
    years, underlying_rates = (result.fit and result.fit.own_shocks()) or (shock_free.years, underlying_rates)
    if years:
        rows.add("shocks", {"year": np.array(years), "excess": excess(result.surface, years, underlying_rates)})
    if shock_free.fit and result.fit:
        said = (*result.fit.warnings, *result.fit.check(result.surface))
        for warning in (*shock_free.fit.warnings, *shock_free.fit.check(result.ordinary_data)):
            if not any(_repeats(warning, earlier) for earlier in said):
                rows.diagnostics.append(warning.about(f"Without {spans(years)}, as it is forecast"))
    return rows


def _repeats(warning: Diagnostic, earlier: Diagnostic) -> bool:
    return warning.message == earlier.message or (warning.code == earlier.code and warning.code not in _SPECIFIC)


def shocks_note(passing: Iterable[tuple[str, Iterable[int]]], key: str) -> list[Diagnostic]:
    """The note that names the years treated as passing. `passing` has each fit's model and years."""
    by_model: dict[str, set[int]] = defaultdict(set)
    for model, years in passing:
        by_model[model].update(years)
    by_years: dict[str, list[str]] = defaultdict(list)
    for model, years in by_model.items():
        by_years[spans(years)].append(model)
    which = " and ".join(
        f"{named} ({', '.join(models)})" if len(by_years) > 1 else named for named, models in by_years.items() if named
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
