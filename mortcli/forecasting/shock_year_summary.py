"""shocks.csv, and what a run says about the years that it treated as passing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mortcli.arrays import Array
from mortcli.data.fading_excess import assumed_and_seen, measure_excess, smoothed_ratios
from mortcli.data.surface import Surface
from mortcli.diagnostics import UNCODED, Diagnostic
from mortcli.fitting.result import FitResult
from mortcli.fitting.shock_years import excess
from mortcli.forecasting.projection import Projection
from mortcli.models.family import Recipe
from mortcli.rows import Rows
from mortcli.wording import spans

# These name ages, years or a distribution, so another of the same code may say something new.
_SPECIFIC = {"erratic-ages", "cohorts-fixed", "distribution-not-converged", UNCODED}
_NEGLIGIBLE = 0.05  # percent
_NOTABLE = 1.5
_UNSEEN = 0.02  # a share of deaths
_MOST_NAMED = 4  # series


def describe_shocks(result: FitResult, underlying_rates: Array) -> Rows:
    rows, shock_free = Rows(), result.shock_free
    if shock_free.fallback:
        rows.diagnostics.append(Diagnostic.warning("shocks-taken-as-lasting", shock_free.fallback))
    years, underlying_rates = (result.fit and result.fit.own_shocks()) or (shock_free.years, underlying_rates)
    if years:
        rows.add("shocks", {"year": np.array(years), "excess": excess(result.surface, years, underlying_rates)})
    rows.diagnostics += _check_tail(result)
    if shock_free.fit and result.fit:
        which = f"Without {spans(years)}" if years else "On the revised data"
        said = (*result.fit.warnings, *result.fit.check(result.surface))
        for warning in (*shock_free.fit.warnings, *shock_free.fit.check(result.ordinary_data)):
            if not any(_repeats(warning, earlier) for earlier in said):
                rows.diagnostics.append(warning.about(f"{which}, as it is forecast"))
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


def fading_notes(remaining: Iterable[tuple[Surface, Recipe, float]]) -> Iterator[Diagnostic]:
    """How much of the shock years' excess is thought to remain. `remaining` has each fit's, in percent of deaths."""
    by_year: dict[tuple[float, int], dict[str, list[float]]] = {}
    for surface, recipe, percent in remaining:
        if abs(percent) >= _NEGLIGIBLE:
            when = recipe.forecast.shock_half_life, int(surface.years[-1]) + 1
            by_year.setdefault(when, {}).setdefault(surface.name, []).append(percent)

    def stated(percents: Sequence[float]) -> str:
        return " to ".join(dict.fromkeys(f"{percent:+.1f}%" for percent in (min(percents), max(percents))))

    for (half_life, year), by_series in by_year.items():
        sizes = [f"{stated(own)} for {name}" for name, own in by_series.items()]
        if len(sizes) > _MOST_NAMED:
            sizes = [stated([percent for own in by_series.values() for percent in own])]
        pace = "every year" if half_life == 1 else f"every {half_life:g} years"
        yield Diagnostic.note(
            "fading-excess",
            f"The excess of the shock years is taken to halve {pace} (forecast.shock_half_life). What is thought to "
            f"remain of it in {year}, as a share of deaths, is {', '.join(sizes)}.",
        )


def _check_tail(result: FitResult) -> Iterator[Diagnostic]:
    """An excess that is taken out of later years that do not have it leaves the forecast too low."""
    if not (fading := result.excess_set_aside):
        return
    assumed, seen = assumed_and_seen(fading, result.surface, result.shock_free.years)
    if assumed > _UNSEEN and seen < assumed / 4:
        yield Diagnostic.warning(
            "excess-not-seen",
            f"{assumed:.0%} of the last year's deaths is taken to be left over from {max(fading.by_last_year)}, but "
            f"that year is {seen:+.0%} off the trend from before the shock. If the shock is over, the forecast is too "
            "low: set forecast.shock_half_life to 0.",
        )


def check_base_year(projection: Projection) -> Iterator[Diagnostic]:
    """The model's improvements leave a shock out, so they never take it out of a table that has it."""
    tables = projection.basis.tables
    if not tables or not (shock := _shock_in_year(projection, tables.year)):
        return
    problem = (
        f"basis.year is {tables.year}, {shock}. If the table has that in it, improvements: model keeps it for ever."
    )
    if tables.is_rated:
        yield Diagnostic.remark("base-year-rated", f"{problem} A multiplier takes out the same share at every age.")
    else:
        yield Diagnostic.warning(
            "base-year-in-shock",
            f"{problem} Use a table of an ordinary year, or take the excess out of this one age by age. If it has "
            "none, say so with basis.multiplier: 1.",
        )


def _shock_in_year(projection: Projection, year: int) -> str:
    """In words, or empty if the year was about ordinary."""
    result, surface = projection.result, projection.result.surface
    if not result.fit or not surface.weighted_among([year]):
        is_named = year in result.recipe.forecast.shock_years
        return "a shock year whose excess the fitted data do not show" if is_named else ""
    years, underlying = result.fit.own_shocks() or (result.shock_free.years, projection.history)
    if year in years:
        percent = float(excess(surface, (year,), underlying)[0])
        by_age = smoothed_ratios(surface, underlying)[:, year - surface.years[0]] - 1
    elif fading := measure_excess(surface, result.shock_free.years, result.recipe.forecast.shock_half_life):
        by_age = np.expm1(fading.logs(np.array([year]))[:, 0])
        percent = 100 * float(by_age.mean())
    else:
        return ""
    if abs(percent) < _NOTABLE:
        return ""
    rows = dict.fromkeys((0, len(by_age) // 2, len(by_age) - 1))
    sizes = ", ".join(f"{by_age[row]:+.0%} at {surface.ages[row]}" for row in rows)
    way = "higher" if percent > 0 else "lower"
    return f"when a shock made the population's deaths {abs(percent):.0f}% {way} ({sizes})"
