"""Each model on each series, checked against the data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mortcli import limits
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.fitting.result import FitResult, keys_of, try_fit
from mortcli.planning.dataset import Dataset
from mortcli.rows import Keys
from mortcli.solvers.problem import weigh_cells
from mortcli.spec.document import Key
from mortcli.spec.entries import Entry
from mortcli.spec.loading import Loaded


@dataclass(frozen=True)
class FitJob:
    sample: Sample
    entry: Entry

    @property
    def keys(self) -> Keys:
        return keys_of(self.sample.series.raw, self.entry.recipe)

    def run(self) -> FitResult:
        return try_fit(self.sample, self.entry.recipe)


def plan_jobs(loaded: Loaded, dataset: Dataset, entries: Sequence[Entry]) -> list[FitJob]:
    """Refuses the models that these data cannot feed."""
    problems = [problem for entry in entries for part in entry.parts for problem in _mismatches(part, dataset.surfaces)]
    if (count := len(dataset.series) * len(entries)) > limits.FITS:
        problems.append((("model",), f"{count:,} fits are beyond the limit of {limits.FITS:,}. Split the run"))
    loaded.refuse(problems)
    peers = tuple(dataset.series)
    return [FitJob(Sample(one, peers if entry.recipe.pools else ()), entry) for one in peers for entry in entries]


def _mismatches(entry: Entry, surfaces: Sequence[Surface]) -> Iterator[tuple[Key, str]]:
    options, recipe, model, clip = entry.options, entry.recipe, entry.recipe.model, entry.clip_cohorts
    needs_counts = recipe.family.needs_exposures(recipe) or options.adjust != "none"
    yield from ((entry.key, objection) for objection in recipe.family.objections(recipe, surfaces))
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
