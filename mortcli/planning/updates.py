"""How each stored fit is to be brought up to the new data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mortcli.choices import UpdateStrategy
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.errors import InputError
from mortcli.fitting.result import FitResult, keys_of
from mortcli.fitting.revisions import find_revision, is_same_population
from mortcli.fitting.updating import Step, restate, update
from mortcli.planning.dataset import Dataset
from mortcli.rows import Keys
from mortcli.runs.stored_run import StoredRun
from mortcli.spec.entries import Entry, entry_of
from mortcli.spec.schema import Spec, UpdateSpec


@dataclass(frozen=True)
class Update:
    """One stored fit, to be extended."""

    stored: FitResult
    entry: Entry
    sample: Sample  # the data as they are now
    settings: UpdateSpec
    refit: bool  # the stored years, for the sake of a setting
    superseded: Sample | None = None  # the stored data, if those years now hold others, here or in its pool
    revised_from: int | None = None  # the first year whose fitted ages were revised, here or in its pool

    @property
    def strategy(self) -> UpdateStrategy:
        return self.entry.strategy(self.settings.strategy)

    @property
    def step_years(self) -> list[int]:
        """The last year of each step. The final one is shorter if the new years do not divide evenly."""
        known = int(self.stored.surface.years[-1])
        newest = int(self.sample.series.raw.years[-1])
        return [*range(known + self.settings.step, newest, self.settings.step), newest] if newest > known else []

    @property
    def final_data(self) -> Surface:
        first, window = int(self.stored.surface.years[0]), self.settings.window
        return self.sample.series.window(
            max(first, self.step_years[-1] - window + 1) if window and self.step_years else first
        )

    def run(self) -> tuple[list[FitResult], list[Step]]:
        """The fit to the stored years under today's settings and then after each step, and the steps."""
        refit = self.refit or bool(self.superseded and not self.step_years)
        restated = restate(self.stored, self.sample, self.strategy, refit, self.revised_from)
        start = replace(restated, error="") if restated.fit else restated
        pending = self.revised_from if restated.error or not refit else None
        fit_results, steps = update(start, self.sample, self.step_years, self.settings.window, self.strategy, pending)
        if not self.superseded:
            return [restated, *fit_results], steps
        return [restate(self.stored, self.superseded, self.strategy, self.refit), *(fit_results or [restated])], steps


def plan_updates(
    run: StoredRun,
    stored: Sequence[FitResult],
    dataset: Dataset,
    entries: Sequence[Entry],
    spec: Spec,
    refit: set[Keys],
) -> list[Update]:
    """An update for each stored fit.

    `refit` names those whose stored years must be fitted again, for the sake of a setting.
    """
    series = {(one.raw.population, one.raw.sex): one for one in dataset.series}
    samples = {one.keys: dataset.sample(series[one.keys[:2]], one.recipe) for one in stored}
    superseded = _superseded(stored, samples, dataset.by_series)
    return [
        Update(
            one,
            entry_of(one.recipe, entries),
            samples[one.keys],
            spec.update,
            one.keys in refit,
            run.sample(one, spec.data.year_weights) if one.keys in superseded else None,
            superseded.get(one.keys),
        )
        for one in stored
    ]


def _superseded(
    stored: Sequence[FitResult], samples: Mapping[Keys, Sample], surfaces: Mapping[tuple[str, str], Surface]
) -> dict[Keys, int | None]:
    """The fits whose own years were revised, or have since arrived for another series of their pool.

    Each has the first year whose fitted ages were revised, if there is one.
    """
    old = {one.keys: one.surface for one in stored}
    revisions = {keys: found for keys, surface in old.items() if (found := find_revision(surface, surfaces[keys[:2]]))}
    superseded = {}
    for one in stored:
        peers = [peer for pooling in one.recipe.poolings for peer in samples[one.keys].pool(pooling)]
        pool = [one.keys, *(keys_of(peer, one.recipe) for peer in peers)]
        own = [revisions[keys] for keys in pool if keys in revisions]
        if own or any(old[keys_of(peer, one.recipe)].years[-1] < min(peer.years[-1], one.last_year) for peer in peers):
            superseded[one.keys] = min((int(found.years[0]) for found in own if found.is_fitted), default=None)
    return superseded


def match_populations(dataset: Dataset, stored: Sequence[FitResult], folder: str) -> Dataset:
    """Give the data its stored name.

    A lone population may arrive under another folder or file name, if its past rates are the stored ones.
    """
    old_names = {one.keys.population for one in stored}
    new_names = {one.population for one in dataset.surfaces}
    if old_names == new_names or len(old_names) > 1 or len(new_names) > 1:
        return dataset
    (old_name,), (new_name,) = old_names, new_names
    for new in dataset.surfaces:
        for old in (
            one.surface for one in stored if one.keys.sex == new.sex and one.surface.rates.shape[0] == len(new.ages)
        ):
            if not is_same_population(old, new):
                raise InputError(
                    f"The run in {folder} is for population {old_name}, and the data for {new_name}. "
                    f"Point data at {old_name}."
                )
    return replace(
        dataset,
        series=[replace(one, raw=replace(one.raw, population=old_name)) for one in dataset.series],
        surfaces=[replace(one, population=old_name) for one in dataset.surfaces],
        diagnostics=[
            *dataset.diagnostics,
            Diagnostic.remark(
                "population-renamed",
                f"The data named {new_name} match the stored {old_name}, and are taken to be that population.",
            ),
        ],
    )
