"""Years whose excess mortality is assumed to pass.

They stay in the fit that is published. The forecast comes from a second fit of the same model that gives them no
weight, so that no parameter of any family can absorb them. What is left of their excess is taken out of the later
years for that fit, and put back into its forecast.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mortcli.arrays import Array
from mortcli.choices import UpdateStrategy
from mortcli.data.fading_excess import without_shocks
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.fit_failures import attempt
from mortcli.models.family import Fit, Recipe
from mortcli.wording import spans

LEAST_OTHER_YEARS = 8


@dataclass(frozen=True)
class ShockFreeFit:
    """The second fit, which gives the shock years no weight, or why there is none."""

    years: tuple[int, ...] = ()  # treated as passing
    fit: Fit | None = None  # without them
    fallback: str = ""  # why years that were named are not
    half_life: float = 0.0  # of the excess that was taken out of the later years
    is_revised: bool = False  # it has estimated again the indices of revised years, which the first fit holds


def passing_years(surface: Surface, recipe: Recipe) -> tuple[int, ...]:
    named = surface.weighted_among(recipe.forecast.shock_years)
    enough = recipe.family.discounts_shocks or surface.weighted_years.sum() - len(named) >= LEAST_OTHER_YEARS
    return named if enough else ()


def ordinary_data(surface: Surface, recipe: Recipe) -> Surface:
    """The data without the shock years that the model lets pass, or what is left of their excess."""
    return without_shocks(surface, passing_years(surface, recipe), recipe.forecast.shock_half_life)


def fit_shock_free(
    sample: Sample,
    recipe: Recipe,
    before: Fit | None = None,
    strategy: UpdateStrategy = "refit",
    is_revised: bool = False,
) -> ShockFreeFit:
    """Fit the model without its shock years. With `before`, this is an update of that fit.

    Once the data `is_revised`, there is a second fit even with no shock years, since the first holds stale indices.
    """
    named, half_life = sample.surface.weighted_among(recipe.forecast.shock_years), recipe.forecast.shock_half_life
    if recipe.family.discounts_shocks or not (named or is_revised):
        return ShockFreeFit(named)
    lasting, fallback = f"The forecast takes {spans(named)} as lasting, in spite of forecast.shocks", ""
    if named and not passing_years(sample.surface, recipe):
        named, fallback = (), f"{lasting}: there are fewer than {LEAST_OTHER_YEARS} other years. Fit more years."
        if not is_revised:
            return ShockFreeFit(fallback=fallback)
    others = sample if fallback else sample.without_years(recipe.forecast.shock_years, half_life)
    fit, error = attempt(partial(before.extend, others, strategy) if before else partial(recipe.fit, others))
    if fit is None or not fit.converged:
        stale = "The forecast rests on indices from before the data were revised: the model does not fit the new data"
        problem = f"{lasting}: the model does not fit without them" if named else stale
        return ShockFreeFit(fallback=f"{problem}. {fit.convergence_failure if fit else error}", is_revised=is_revised)
    return ShockFreeFit(named, fit, fallback, half_life, is_revised)


def excess(surface: Surface, years: tuple[int, ...], underlying: Array) -> Array:
    """Each year's deaths, in percent above those at the `underlying` rates. Without exposures, ages count equally."""
    cells = np.s_[:, np.isin(surface.years, years)]
    observed = surface.rates[cells]
    expected = underlying[cells]
    used = surface.weights[cells] > 0
    sizes = 1 / expected if surface.exposures is None else surface.exposures[cells]
    return 100 * ((sizes * observed).sum(axis=0, where=used) / (sizes * expected).sum(axis=0, where=used) - 1)


def future_shocks(surfaces: Sequence[Surface], recipes: Iterable[Recipe]) -> Iterator[Diagnostic]:
    """A remark on years that were named, and that no series has yet. They may be meant for a later update."""
    last = max(int(surface.years[-1]) for surface in surfaces)
    named = {year for one in recipes if one.forecast.shocks != "auto" for year in one.forecast.shock_years}
    if ahead := [year for year in named if year > last]:
        yield Diagnostic.remark(
            "unused-setting",
            f"forecast.shocks names {spans(ahead)}, but the data end in {last}. A shock year is one of the data that "
            "the forecast looks past; it adds no shock to the future.",
        )
