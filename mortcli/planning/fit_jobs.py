"""Each model on each series, checked against the data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from mortcli import limits
from mortcli.choices import UpdateStrategy
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.result import FitResult, keys_of, try_fit
from mortcli.models.family import Recipe
from mortcli.parallel.runner import Runner
from mortcli.planning.dataset import Dataset, load_dataset
from mortcli.rows import Keys
from mortcli.solvers.problem import weigh_cells
from mortcli.spec.document import Key
from mortcli.spec.entries import Entry, resolve
from mortcli.spec.loading import Loaded
from mortcli.valuation.portfolio import Portfolio


@dataclass(frozen=True)
class FitJob:
    """One model on one series, and anything to be valued on it."""

    entry: Entry
    surface: Surface
    source: FitResult | Callable[[], FitResult]  # the fit, or how to make it
    portfolio: Portfolio | None = None

    @property
    def recipe(self) -> Recipe:
        return self.entry.recipe

    @property
    def keys(self) -> Keys:
        return keys_of(self.surface, self.recipe)

    @property
    def last_year(self) -> int:
        """The last year to forecast: the horizon, or later if a life that is valued outlives it."""
        horizon = int(self.surface.years[-1]) + self.recipe.forecast.horizon
        return max(horizon, self.portfolio.last_year) if self.portfolio else horizon

    def fit(self) -> FitResult:
        return self.source if isinstance(self.source, FitResult) else self.source()


def load_data_and_models(loaded: Loaded, runner: Runner) -> tuple[Dataset, list[Entry]]:
    entries = resolve(loaded)  # the spec's own faults come before any that its data has
    dataset = load_dataset(loaded, runner)
    if not dataset.has_exposures:
        asked, entries = entries, resolve(loaded, has_exposures=False)
        if entries[0].estimator != asked[0].estimator:
            words = "The data has rates without exposures, so the estimator is ls instead of mle."
            dataset.diagnostics.append(Diagnostic.remark("estimator-changed", words))
    check_models(loaded, dataset, entries)
    return dataset, entries


def fit_jobs(dataset: Dataset, entries: Sequence[Entry]) -> list[FitJob]:
    return [
        FitJob(entry, surface, partial(try_fit, dataset.sample(series, entry.recipe), entry.recipe))
        for series, surface in zip(dataset.series, dataset.surfaces, strict=True)
        for entry in entries
    ]


def check_models(loaded: Loaded, dataset: Dataset, entries: Sequence[Entry]) -> None:
    """Refuses the models that these data cannot feed."""
    problems = [problem for entry in entries for part in entry.parts for problem in _mismatches(part, dataset.surfaces)]
    if (count := len(dataset.series) * len(entries)) > limits.FITS:
        problems.append((("model",), f"{count:,} fits are beyond the limit of {limits.FITS:,}. Split the run"))
    loaded.refuse(problems)


def check_saved_paths(loaded: Loaded, jobs: Sequence[FitJob]) -> None:
    rows, key = 0, ("forecast", "save_paths")
    for job in jobs:
        settings = job.recipe.forecast
        ages = job.portfolio.basis.closure.ages if job.portfolio else job.surface.ages
        if settings.save_paths > settings.simulations:
            loaded.refuse([(key, f"is more than the {settings.simulations:,} of forecast.simulations. Raise that")])
        rows += settings.save_paths * len(ages) * (job.last_year - int(job.surface.years[-1]))
    if rows > limits.SAVED_RATES:
        loaded.refuse([(key, f"would write {rows:,} rows, beyond the limit of {limits.SAVED_RATES:,}. Ask for fewer")])


def check_strategy(entries: Sequence[Entry], strategy: UpdateStrategy) -> list[Diagnostic]:
    """Remarks on the models that cannot keep their published indices, as that strategy asks."""
    return [
        Diagnostic.remark("refitted", f"{entry.label}: {part.options.name} has no indices to hold, so it is refitted.")
        for entry in entries
        for part in entry.parts
        if (entry.options.strategy or strategy) != "refit" and not part.recipe.family.holds_indices
    ]


def _mismatches(entry: Entry, surfaces: Sequence[Surface]) -> Iterator[tuple[Key, str]]:
    options = entry.options
    recipe = entry.recipe
    model = entry.recipe.model
    clip = entry.clip_cohorts
    needs_counts = recipe.family.needs_exposures(recipe) or options.adjust != "none"
    yield from ((entry.key, need) for need in recipe.family.unmet_needs(recipe, surfaces))
    for surface in surfaces:
        if needs_counts and surface.exposures is None:
            need = "adjust: deaths" if options.adjust != "none" else f"estimator {entry.estimator}"
            yield (
                entry.key,
                f"{need} needs exposures, and {surface.population} has rates alone. "
                "Add data.exposures, or use estimator: ls",
            )
        elif surface.is_grouped and (model.cohort or clip):
            what = options.name if model.cohort else "clip_cohorts"
            yield (
                entry.key,
                f"{what} follows cohorts, which needs single ages, and {surface.population} has age groups. "
                "Set data.expand: spline, or use a period model such as lc",
            )
        elif options.solver == "als" and not (weigh_cells(surface, recipe).weights == 1).all():
            yield (
                (*entry.key, "solver"),
                f"als needs deaths and full weight in every cell, which {surface.name} lacks. Use solver: newton",
            )
