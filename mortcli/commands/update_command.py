"""`update`: extend stored fits with the years that have arrived since."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from mortcli.commands.dataset import Dataset, load_dataset
from mortcli.commands.jobs import Job, plan_jobs
from mortcli.commands.pipeline import tabulate
from mortcli.commands.planning import FIT_TABLES, Plan, Product, check_saved_paths, unholdable
from mortcli.commands.stored_run import StoredRun
from mortcli.errors import InputError
from mortcli.output import csv_tables
from mortcli.parallel.runner import Runner
from mortcli.spec.entries import resolve
from mortcli.spec.loading import Loaded, Request
from mortcli.studies.outcome import Outcome
from mortcli.studies.revisions import is_same_population
from mortcli.studies.stepping import update
from mortcli.tables.update_tables import Steps, describe_revisions, describe_steps


def plan_update(request: Request, run: StoredRun | None) -> Plan:
    if run is None:
        raise InputError("update needs a stored run. Add --from FOLDER.")
    loaded = run.load(request, updating=True)
    entries, settings = resolve(loaded, run.has_exposures), loaded.spec.update
    stored = run.outcomes(loaded, entries, whole=True)
    dataset = _match_populations(load_dataset(loaded, run.populations), stored, run.name)
    surfaces = {(surface.population, surface.sex): surface for surface in dataset.surfaces}
    run.check_data(stored, surfaces)
    check_saved_paths(loaded, [(one.recipe, len(one.surface.ages), one.recipe.forecast.horizon) for one in stored])
    by_keys = {job.keys: job for job in plan_jobs(loaded, dataset, entries)}
    jobs = [by_keys[outcome.keys] for outcome in stored]
    lasts = [_last_years(outcome, job, settings.step) for outcome, job in zip(stored, jobs, strict=True)]
    strategies = [job.entry.strategy(settings.strategy) for job in jobs]
    revisions, history = describe_revisions(stored, surfaces), run.tables(("updates", "update_indices", "revisions"))

    def work(runner: Runner) -> Product:
        if not any(lasts):
            return Product({}, revisions.warnings, stored, unchanged=_nothing_new(loaded, stored, run.name))
        tasks = [
            partial(update, outcome, job.sample, years, settings.window, strategy)
            for outcome, job, years, strategy in zip(stored, jobs, lasts, strategies, strict=True)
        ]
        outcomes, fits = zip(*runner.run("Updating", tasks), strict=True)
        rows = tabulate(loaded.spec, outcomes, runner)
        rows.extend(describe_steps(list(map(Steps, stored, strategies, fits)), "updates" not in history))
        rows.extend(revisions)
        product = Product.of(rows, outcomes, (*FIT_TABLES, "updates"))
        for name, earlier in history.items():
            product.tables[name] = csv_tables.append(name, earlier, product.tables.get(name))
        return product

    warnings = run.warnings + dataset.warnings + unholdable(entries, settings.strategy)
    return Plan(loaded, entries, dataset.surfaces, dataset.inputs, warnings, work)


def _last_years(stored: Outcome, job: Job, step: int) -> list[int]:
    """Of each step. The final one is shorter if the new years do not divide evenly."""
    known, newest = int(stored.surface.years[-1]), int(job.sample.series.raw.years[-1])
    return [*range(known + step, newest, step), newest] if newest > known else []


def _nothing_new(loaded: Loaded, stored: Sequence[Outcome], source: str) -> str:
    last = max(int(outcome.surface.years[-1]) for outcome in stored)
    closed = loaded.spec.data.years.last
    hint = f" data.years ends in {closed}; leave its end open to take new years." if closed else ""
    return f"No new year: {source} is up to date at {last}. Nothing was changed.{hint}"


def _match_populations(dataset: Dataset, stored: Sequence[Outcome], folder: str) -> Dataset:
    """A lone population may arrive under another folder or file name, if its past rates are the stored ones."""
    old_names, new_names = ({one.keys.population for one in stored}, {one.population for one in dataset.surfaces})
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
        warnings=[
            *dataset.warnings,
            f"The data named {new_name} match the stored {old_name}, and are taken to be that population.",
        ],
    )
