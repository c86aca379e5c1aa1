"""Extending a fit a step at a time through later years, as both backtests and updates do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from mortcli.actuarial.mortality.anchor import SOUND_AGE
from mortcli.choices import UpdateStrategy
from mortcli.data.series import Sample
from mortcli.fit_failures import attempt
from mortcli.fitting.result import FitResult
from mortcli.fitting.shock_years import LEAST_OTHER_YEARS, ShockFreeFit, fit_shock_free
from mortcli.models.family import Fit, Recipe


class Step(NamedTuple):
    last_year: int
    fit: Fit | None
    error: str
    shock_free: ShockFreeFit

    @property
    def fit_to_extend_without_shocks(self) -> Fit | None:
        second = self.shock_free
        return second.fit if second.is_revised else None if second.fallback else second.fit or self.fit


def fit_steps(
    sample: Sample,
    recipe: Recipe,
    before: Step | None,
    last_years: Sequence[int],
    window: int | None,
    strategy: UpdateStrategy,
) -> Iterator[Step]:
    """Fit up to each of `last_years` in turn, extending the step before. A step that fails is not built upon."""
    start = int((before.fit.surface if before and before.fit else sample.series.raw).years[0])
    for last in last_years:
        previous = before.fit if before else None
        years = sample.between(max(start, last - window + 1) if window else start if previous else None, last)
        fit, error = attempt(partial(previous.extend, years, strategy) if previous else partial(recipe.fit, years))
        step = Step(last, fit, error, ShockFreeFit())
        if fit and fit.converged:
            ordinary = before.fit_to_extend_without_shocks if before else None
            is_revised = bool(before and before.shock_free.is_revised)
            before = step = step._replace(shock_free=fit_shock_free(years, recipe, ordinary, strategy, is_revised))
        yield step


def restate(
    stored: FitResult, sample: Sample, strategy: UpdateStrategy, refit: bool, revised_from: int | None = None
) -> FitResult:
    """The stored years' fit under today's settings. If a `refit` fails, the stored fit stands, with an error."""
    first, last = stored.surface.years[[0, -1]].tolist()
    if not refit:
        return _with_oldest_ages(stored, sample.between(first, last)).with_shock_free_fit(sample.between(first, last))
    (restated,), _ = update(stored, sample, [last], None, strategy, revised_from)
    return restated


def _with_oldest_ages(stored: FitResult, sample: Sample) -> FitResult:
    """The data may have more ages to anchor the closure on than were stored with the fit."""
    held, older = stored.surface.older, sample.surface.older
    reach = (held or stored.surface).last_age
    if not older or not SOUND_AGE <= reach < older.last_age:
        return stored
    return replace(stored, surface=replace(stored.surface, older=older))


def update(
    stored: FitResult,
    sample: Sample,
    last_years: Sequence[int],
    window: int | None,
    strategy: UpdateStrategy,
    revised_from: int | None = None,
) -> tuple[list[FitResult], list[Step]]:
    """Extend a stored fit, with a result for each step.

    It stops at the first that fails, which keeps the fit from before it. If the stored years are `revised_from` one on,
    their published indices stay, and the fit that is forecast estimates them again.
    """
    first, known = stored.surface.years[[0, -1]].tolist()
    fit_results: list[FitResult] = []
    result = stored.with_shock_free_fit(sample.between(first, known))
    steps = []
    before = Step(known, result.fit, "", result.shock_free) if result.sound_fit else None
    if before and revised_from and strategy != "refit" and not stored.recipe.family.discounts_shocks:
        before = before._replace(
            shock_free=_rolled_back(before, sample.between(first, revised_from - 1), stored.recipe)
        )
    for step in fit_steps(sample, stored.recipe, before, last_years, window, strategy):
        steps.append(step)
        last, fit, error, shock_free = step
        if result.sound_fit and not (fit and fit.converged):
            reason = f"The update to {last} failed, so the fit to {result.surface.years[-1]} stands."
            return [*fit_results, replace(result, error=f"{reason} {fit.convergence_failure if fit else error}")], steps
        surface = sample.series.window(int(fit.surface.years[0]) if fit else None, last)
        result = FitResult(stored.recipe, surface, fit, error, shock_free)
        fit_results.append(result)
    return fit_results, steps


def _rolled_back(step: Step, unrevised: Sample, recipe: Recipe) -> ShockFreeFit:
    """The fit to go on from, as it would be on the `unrevised` years alone.

    With few of them there is none. Nor is there for a pooled fit, whose common index cannot be cut back.
    """
    fit, settings = step.fit_to_extend_without_shocks, recipe.forecast
    if not fit or recipe.poolings or (unrevised.last or 0) - (unrevised.first or 0) + 1 < LEAST_OTHER_YEARS:
        return ShockFreeFit(is_revised=True)
    ordinary = unrevised.without_years(settings.shock_years, settings.shock_half_life)
    # A strict update would hold cohort effects that the withdrawn figures had a part in.
    earlier, _ = attempt(partial(fit.extend, ordinary, "invariant"))
    return ShockFreeFit(fit=earlier if earlier and earlier.converged else None, is_revised=True)
