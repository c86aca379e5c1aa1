"""Saying when a backtest scores a model on years that its constants have seen."""

from collections.abc import Sequence

from mortcli.diagnostics import Diagnostic
from mortcli.validation.backtest import Backtest
from mortcli.wording import spans


def hindsight_notes(backtests: Sequence[Backtest]) -> list[Diagnostic]:
    """A note for each model, or member of an ensemble, whose constants were learnt from any year that is scored."""
    overlaps: dict[tuple[str, int], set[int]] = {}
    for backtest in backtests:
        recipe = backtest.recipe
        scored = {origin + 1 + ahead for origin in backtest.origins for ahead in range(backtest.horizon)}
        scored &= set(backtest.sample.series.raw.years.tolist())
        for part in recipe.parts:
            seen = part.family.years_already_seen(part)
            if both := scored.intersection(seen):
                name = f"{part.label} in {recipe.label}" if recipe.members else part.label
                overlaps.setdefault((name, seen[-1]), set()).update(both)
    return [
        Diagnostic.note(
            "constants-saw-scored-years",
            f"The constants of {name} were learnt from data to {last}, which include the scored years "
            f"{spans(sorted(years))}, so its scores may flatter it. For a fair test, score only years from 1990, "
            "with constants: before-1990.",
        )
        for (name, last), years in overlaps.items()
    ]
