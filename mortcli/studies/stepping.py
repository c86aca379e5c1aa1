"""Going forward through the years, as both backtests and updates do."""

from collections.abc import Iterator, Sequence
from functools import partial

from mortcli.attempts import attempt
from mortcli.data.series import Sample
from mortcli.models.family import Fit, Recipe
from mortcli.studies.outcome import Outcome


def fit_steps(
    sample: Sample, recipe: Recipe, previous: Fit | None, lasts: Sequence[int], window: int | None, strategy: str
) -> Iterator[tuple[int, Fit | None, str]]:
    """Each last year, with its fit or the reason for none. A step that fails is not built upon."""
    start = int((previous.surface if previous else sample.series.raw).years[0])
    for last in lasts:
        first = max(start, last - window + 1) if window else start if previous else None
        step = sample.between(first, last)
        fit, error = attempt(partial(previous.extend, step, strategy) if previous else partial(recipe.fit, step))
        previous = fit if fit and fit.converged else previous
        yield last, fit, error


def update(
    stored: Outcome, sample: Sample, lasts: Sequence[int], window: int | None, strategy: str
) -> tuple[Outcome, list[tuple[int, Fit | None]]]:
    """Stops at the first step that fails, and keeps the fit from before it."""
    outcome, steps = stored, []
    for last, fit, error in fit_steps(sample, stored.recipe, stored.sound_fit, lasts, window, strategy):
        steps.append((last, fit))
        if outcome.sound_fit and not (fit and fit.converged):
            reason = f"The update to {last} failed, so the fit to {outcome.surface.years[-1]} stands."
            return Outcome(
                outcome.recipe, outcome.surface, outcome.fit, f"{reason} {fit.trouble if fit else error}"
            ), steps
        surface = sample.series.window(int(fit.surface.years[0]) if fit else None, last)
        outcome = Outcome(stored.recipe, surface, fit, error)
    return outcome, steps
