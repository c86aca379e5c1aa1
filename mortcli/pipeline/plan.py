"""What every command's plan is made of. A command checks everything before it starts any work."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from mortcli import limits
from mortcli.actuarial.contracts.single_life import Portfolio
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.result import FitResult
from mortcli.models.family import Recipe
from mortcli.parallel.runner import Runner
from mortcli.pipeline.series_task import Case, Conclusion
from mortcli.planning.dataset import Dataset, load_dataset
from mortcli.planning.fit_jobs import FitJob, plan_jobs
from mortcli.rows import Keys, Rows
from mortcli.runs.manifest import (
    InputRecord,
)
from mortcli.runs.writer import RunWriter
from mortcli.spec.entries import Entry, resolve
from mortcli.spec.loading import Loaded
from mortcli.tables.table_set import TableSet


@dataclass(frozen=True)
class RunResults:
    tables: TableSet
    diagnostics: list[Diagnostic]
    fit_results: Sequence[FitResult] = ()  # the fits, where they are kept in memory
    unchanged: str = ""  # why there is nothing to write
    new_movements: int = 0  # the last rows of that table
    fit_seconds: Sequence[tuple[Keys, float]] = ()
    surfaces: Sequence[Surface] = ()  # as fitted, where that is not as read

    @classmethod
    def of(cls, rows: Rows, conclusions: Sequence[Conclusion], always: Sequence[str]) -> "RunResults":
        fit_results = [one.result for one in conclusions if one.result]
        seconds = [(one.standing.keys, one.seconds) for one in conclusions if one.seconds]
        return cls(TableSet.assembled(rows.pieces, always), rows.diagnostics, fit_results, fit_seconds=seconds)


@dataclass(frozen=True)
class Plan:
    """A checked request, and the work that remains."""

    loaded: Loaded
    entries: Sequence[Entry]
    surfaces: Sequence[Surface]
    inputs: list[InputRecord]
    diagnostics: list[Diagnostic]
    work: Callable[[RunWriter], RunResults]
    outline: list[str] = field(default_factory=list)  # what would run, for `check`
    values: bool = False  # whether it is a valuation


def prepare(loaded: Loaded, runner: Runner) -> tuple[Dataset, list[Entry], list[FitJob]]:
    entries = resolve(loaded)  # the spec's own faults come before any that its data has
    dataset = load_dataset(loaded, runner)
    if not dataset.has_exposures:
        asked, entries = entries, resolve(loaded, has_exposures=False)
        if entries[0].estimator != asked[0].estimator:
            dataset.diagnostics.append(
                Diagnostic.remark(
                    "estimator-changed", "The data has rates without exposures, so the estimator is ls instead of mle."
                )
            )
    return dataset, entries, plan_jobs(loaded, dataset, entries)


def cases_of(
    sources: Sequence[FitResult | Callable[[], FitResult]],
    fits: Sequence[tuple[Surface, Recipe]],
    entries: Sequence[Entry],
    portfolios: Sequence[Portfolio] | None = None,
) -> list[Case]:
    definitions = {(one.label, one.estimator): one.definition() for one in entries}
    return [
        Case(
            source, surface, recipe, definitions[recipe.label, recipe.estimator], portfolios[at] if portfolios else None
        )
        for at, (source, (surface, recipe)) in enumerate(zip(sources, fits, strict=True))
    ]


def unholdable(entries: Sequence[Entry], strategy: str) -> list[Diagnostic]:
    return [
        Diagnostic.remark("refitted", f"{entry.label}: {part.options.name} has no indices to hold, so it is refitted.")
        for entry in entries
        for part in entry.parts
        if (entry.options.strategy or strategy) != "refit" and not part.recipe.family.holds_indices
    ]


def check_saved_paths(loaded: Loaded, fits: Iterable[tuple[Recipe, int, int]]) -> None:
    """Each fit comes with the number of ages and years that its paths will have."""
    rows, key = 0, ("forecast", "save_paths")
    for recipe, ages, years in fits:
        settings = recipe.forecast
        if settings.save_paths > settings.simulations:
            loaded.refuse([(key, f"is more than the {settings.simulations:,} of forecast.simulations. Raise that")])
        rows += settings.save_paths * ages * years
    if rows > limits.SAVED_RATES:
        loaded.refuse([(key, f"would write {rows:,} rows, beyond the limit of {limits.SAVED_RATES:,}. Ask for fewer")])
