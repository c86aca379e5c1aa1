"""`update`: extend stored fits with the years that have arrived since, and redo whatever their folder held."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.errors import InputError, option
from mortcli.fitting.result import FitResult, keys_of
from mortcli.fitting.revisions import find_revision, is_same_population
from mortcli.fitting.updating import Step, restate, update
from mortcli.parallel.runner import Runner
from mortcli.pipeline.movements import describe_movements
from mortcli.pipeline.plan import Plan, RunResults, cases_of, check_saved_paths, unholdable
from mortcli.pipeline.stages import tabulate
from mortcli.pipeline.valuing import plan_values, value
from mortcli.planning.changed_settings import changed_settings
from mortcli.planning.data_files import data_paths
from mortcli.planning.dataset import Dataset, load_dataset
from mortcli.planning.fit_jobs import FitJob, plan_jobs
from mortcli.planning.portfolios import Planner
from mortcli.rows import Keys
from mortcli.runs.stored_run import StoredRun
from mortcli.runs.writer import RunWriter
from mortcli.spec.entries import resolve
from mortcli.spec.loading import Loaded, Request
from mortcli.spec.schema import UpdateSpec
from mortcli.tables import data_frames
from mortcli.tables.registry import FIT_TABLES, VALUE_TABLES
from mortcli.tables.table_set import TableSet
from mortcli.tables.updates import Steps, describe_revisions, describe_steps
from mortcli.wording import spans

_NEED_A_REFIT = {"tolerance", "max_iterations"}


@dataclass(frozen=True)
class Update:
    stored: FitResult
    job: FitJob
    settings: UpdateSpec
    refit: bool  # the stored years, for the sake of a setting
    superseded: Sample | None = None  # the stored data, if those years now hold others, here or in its pool

    @property
    def strategy(self) -> str:
        return self.job.entry.strategy(self.settings.strategy)

    @property
    def lasts(self) -> list[int]:
        """The last year of each step. The final one is shorter if the new years do not divide evenly."""
        known, newest = int(self.stored.surface.years[-1]), int(self.job.sample.series.raw.years[-1])
        return [*range(known + self.settings.step, newest, self.settings.step), newest] if newest > known else []

    @property
    def final_data(self) -> Surface:
        first, window = int(self.stored.surface.years[0]), self.settings.window
        return self.job.sample.series.window(
            max(first, self.lasts[-1] - window + 1) if window and self.lasts else first
        )

    def run(self) -> tuple[list[FitResult], list[Step]]:
        """The outcomes start with the stored data under today's settings."""
        refit = self.refit or bool(self.superseded and not self.lasts)
        restated = restate(self.stored, self.job.sample, self.strategy, refit)
        start = replace(restated, error="") if restated.fit else restated
        fit_results, steps = update(start, self.job.sample, self.lasts, self.settings.window, self.strategy)
        if not self.superseded:
            return [restated, *fit_results], steps
        return [restate(self.stored, self.superseded, self.strategy, self.refit), *(fit_results or [restated])], steps


def plan_update(request: Request, runner: Runner, run: StoredRun | None) -> Plan:
    if run is None:
        raise InputError(f"update needs a stored run. Add {option('--from FOLDER', 'from_run=')}.")
    loaded = run.load(request, updating=True)
    spec, entries = loaded.spec, resolve(loaded, run.has_exposures)
    stored, history = run.fit_results(loaded, entries, whole=True), run.history()
    dataset = _match_populations(load_dataset(loaded, runner, run.populations), stored, run.name)
    surfaces = {(surface.population, surface.sex): surface for surface in dataset.surfaces}
    run.check_data(stored, surfaces)
    jobs = {job.keys: job for job in plan_jobs(loaded, dataset, entries)}
    # Annuities that a fit was given and ignored do not make it a valuation; new ones do.
    valued = run.has_values or any(
        getattr(spec, key.split(".")[0])
        for key in changed_settings(run, loaded, [], valued=True)
        if key.startswith(("annuities", "scheme"))
    )
    if valued and not spec.needs_a_fit:
        loaded.refuse([(("basis", "improvements"), "is not model, so new data cannot change it. Use project")])
    planner = Planner(loaded, entries) if valued else None
    inputs = planner.inputs if planner else []
    changed, revisions = changed_settings(run, loaded, inputs, valued), describe_revisions(stored, surfaces)
    weights = spec.data.year_weights
    # A fit keeps its old weights if the refit to new ones failed.
    reweighted = {one.keys for one in stored if run.is_reweighted(one, weights)}
    changed = list(dict.fromkeys(changed + ["data.year_weights"] * bool(reweighted)))
    superseded = _superseded(stored, jobs, surfaces)
    updates = [
        Update(
            one,
            jobs[one.keys],
            spec.update,
            one.keys in reweighted or bool(_NEED_A_REFIT.intersection(changed)),
            run.sample(one, weights) if one.keys in superseded else None,
        )
        for one in stored
    ]
    is_due = bool(changed) or any(one.lasts for one in updates)
    warnings = run.diagnostics + dataset.diagnostics + unholdable(entries, spec.update.strategy)
    if planner and is_due:
        plan_values(planner, [(one.final_data, one.stored.recipe) for one in updates])
        warnings += planner.diagnostics
    elif is_due:
        check_saved_paths(loaded, [(one.recipe, len(one.surface.ages), one.recipe.forecast.horizon) for one in stored])

    def work(writer: RunWriter) -> RunResults:
        if not is_due:
            unsound = [
                Diagnostic.warning("no-stored-fit", f"{one.surface.name} has no converged fit of {one.keys.model}.")
                for one in stored
                if not one.sound_fit
            ]
            unchanged = _nothing_new(loaded, stored, run.name)
            return RunResults(
                TableSet(),
                [_data_read(loaded), *revisions.diagnostics, *unsound],
                stored,
                unchanged=unchanged,
                surfaces=[one.surface for one in stored],
            )
        chains, steps = zip(*runner.run("Updating", [one.run for one in updates]), strict=True)
        fit_results = [chain[-1] for chain in chains]
        fits = [(one.surface, one.recipe) for one in fit_results]
        if planner:
            rows, conclusions = value(
                planner, cases_of(fit_results, fits, entries, planner.portfolios(fits)), runner, writer
            )
            rows.extend(describe_movements(chains, planner, run.published_values() if changed else {}, runner))
        else:
            rows, conclusions = tabulate(spec, cases_of(fit_results, fits, entries), runner, writer)
        taken = [Steps(one.stored, one.strategy, own) for one, own in zip(updates, steps, strict=True)]
        rows.extend(describe_steps(taken, first_update="updates" not in history))
        # A revision is recorded once, by the run that takes it in.
        awaited = {one.keys for one in fit_results if find_revision(one.surface, surfaces[one.keys[:2]])}
        taken_in = describe_revisions([one for one in stored if one.keys not in awaited], surfaces)
        rows.extend(replace(taken_in, diagnostics=revisions.diagnostics))
        results = RunResults.of(rows, conclusions, (*(FIT_TABLES + VALUE_TABLES if planner else FIT_TABLES), "updates"))
        moved = len(results.tables.get("movement", ()))
        for name, earlier in history.items():
            results.tables[name] = data_frames.append(name, earlier, results.tables.get(name))
        years = {int(year) for _, columns in revisions.pieces for year in columns["year"]}
        results.diagnostics[:0] = [
            Diagnostic.note("update-summary", _news(stored, fit_results, years, changed)),
            _data_read(loaded),
        ]
        return replace(results, new_movements=moved, surfaces=[surface for surface, _ in fits])

    return Plan(loaded, entries, dataset.surfaces, dataset.inputs + inputs, warnings, work, values=valued)


def _superseded(
    stored: Sequence[FitResult], jobs: Mapping[Keys, FitJob], surfaces: Mapping[tuple[str, str], Surface]
) -> set[Keys]:
    """The fits whose own years were revised, or have since arrived for another series of their pool."""
    old = {one.keys: one.surface for one in stored}
    revised = {keys for keys, surface in old.items() if find_revision(surface, surfaces[keys[:2]])}
    superseded = set(revised)
    for one in stored:
        for peer in (peer for pooling in one.recipe.poolings for peer in jobs[one.keys].sample.pool(pooling)):
            keys = keys_of(peer, one.recipe)
            if keys in revised or old[keys].years[-1] < min(peer.years[-1], one.surface.years[-1]):
                superseded.add(one.keys)
    return superseded


def _news(
    stored: Sequence[FitResult], fit_results: Sequence[FitResult], revised: set[int], changed: Sequence[str]
) -> str:
    added: dict[str, set[int]] = {}
    for old, new in zip(stored, fit_results, strict=True):
        years = range(old.surface.years[-1] + 1, new.surface.years[-1] + 1)
        added.setdefault(old.keys.population, set()).update(years)
    named = {name: spans(years) for name, years in added.items() if years}
    alike = len(named) == len(added) and len(set(named.values())) == 1
    which = next(iter(named.values())) if alike else "; ".join(f"{years} ({name})" for name, years in named.items())
    sentences = [f"Added {which}." if named else "No year was added."]
    sentences.append(f"The data for {spans(revised)} were revised." if revised else "No earlier year was revised.")
    if changed:
        sentences.append(f"Changed settings: {', '.join(changed)}.")
    return " ".join(sentences)


def _data_read(loaded: Loaded) -> Diagnostic:
    return Diagnostic.note("update-summary", f"Data were read from {' and '.join(data_paths(loaded.spec.data))}")


def _nothing_new(loaded: Loaded, stored: Sequence[FitResult], source: str) -> str:
    last = max(int(result.surface.years[-1]) for result in stored)
    closed = loaded.spec.data.years.last
    hint = f" data.years ends in {closed}; leave its end open to take new years." if closed else ""
    return f"No new year: {source} is up to date at {last}. Nothing was changed.{hint}"


def _match_populations(dataset: Dataset, stored: Sequence[FitResult], folder: str) -> Dataset:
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
        diagnostics=[
            *dataset.diagnostics,
            Diagnostic.remark(
                "population-renamed",
                f"The data named {new_name} match the stored {old_name}, and are taken to be that population.",
            ),
        ],
    )
