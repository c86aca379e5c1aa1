"""`update`: extend stored fits with the years that have arrived since, and redo whatever their folder held."""

from collections.abc import Sequence
from dataclasses import replace

from mortcli.diagnostics import Diagnostic
from mortcli.errors import InputError, option
from mortcli.fitting.result import FitResult
from mortcli.fitting.revisions import find_revision
from mortcli.fitting.update_history import Steps, describe_revisions, describe_steps
from mortcli.parallel.runner import Runner
from mortcli.pipeline.groups import pool_key, stream_by_pool
from mortcli.pipeline.movements import describe_movements
from mortcli.pipeline.plan import Plan, RunResults
from mortcli.pipeline.stages import run_jobs
from mortcli.planning.changed_settings import changed_settings
from mortcli.planning.data_files import data_paths
from mortcli.planning.dataset import load_dataset
from mortcli.planning.fit_jobs import FitJob, check_models, check_saved_paths, check_strategy
from mortcli.planning.portfolios import PortfolioPlanner
from mortcli.planning.registry import liability_keys
from mortcli.planning.run_settings import RunSettings
from mortcli.planning.updates import match_populations, plan_updates
from mortcli.rows import Rows
from mortcli.runs.stored_run import StoredRun
from mortcli.runs.writer import RunWriter
from mortcli.spec.entries import resolve
from mortcli.spec.loading import Loaded, Request
from mortcli.tables import data_frames
from mortcli.tables.movement import PublishedValues
from mortcli.tables.table_set import TableSet
from mortcli.wording import spans

_NEED_A_REFIT = {"tolerance", "max_iterations"}


def plan_update(request: Request, runner: Runner, run: StoredRun | None) -> Plan:
    if run is None:
        raise InputError(f"update needs a stored run. Add {option('--from FOLDER', 'from_run=')}.")
    loaded = run.load(request, updating=True)
    spec, entries = loaded.spec, resolve(loaded, run.has_exposures)
    stored = run.fit_results(loaded, entries, whole=True)
    history = run.history()
    dataset = match_populations(load_dataset(loaded, runner, run.populations), stored, run.name)
    surfaces = dataset.by_series
    run.check_data(stored, surfaces)
    check_models(loaded, dataset, entries)
    planner = PortfolioPlanner(loaded, entries) if _is_valued(run, loaded) else None
    inputs = planner.inputs if planner else []
    changed = changed_settings(run, loaded, inputs, bool(planner))
    revisions = describe_revisions(stored, surfaces)
    # A fit keeps its old weights if the refit to new ones failed.
    refit = {one.keys for one in stored if run.is_reweighted(one, spec.data.year_weights)}
    if refit and "data.year_weights" not in changed:
        changed.append("data.year_weights")
    if _NEED_A_REFIT.intersection(changed):
        refit = {one.keys for one in stored}
    updates = plan_updates(run, stored, dataset, entries, spec, refit)
    is_due = bool(changed or revisions.pieces) or any(one.step_years for one in updates)
    diagnostics = run.diagnostics + dataset.diagnostics + check_strategy(entries, spec.update.strategy)
    if is_due:
        expected = [FitJob(one.entry, one.final_data, one.stored) for one in updates]
        check_saved_paths(loaded, planner.with_portfolios(expected) if planner else expected)
        diagnostics += planner.diagnostics if planner else []

    def work(writer: RunWriter) -> RunResults:
        if not is_due:
            return _nothing_new(loaded, stored, run.name)
        tasks = [(pool_key(one.stored.surface, one.stored.recipe), one.run) for one in updates]
        chains, steps = zip(*stream_by_pool(runner, "Updating", tasks), strict=True)
        fits = [chain[-1] for chain in chains]
        jobs = [FitJob(one.entry, fit.surface, fit) for one, fit in zip(updates, fits, strict=True)]
        if planner:
            done = run_jobs(planner.with_portfolios(jobs), RunSettings.of(spec), runner, writer, planner.member_ids)
            published = PublishedValues(run.intact_tables) if changed else None
            done.rows.extend(describe_movements(chains, planner, published, runner))
        else:
            done = run_jobs(jobs, RunSettings.of(spec), runner, writer)
        taken = [Steps(one.stored, one.strategy, own) for one, own in zip(updates, steps, strict=True)]
        done.rows.extend(describe_steps(taken, first_update="updates" not in history))
        # A revision is recorded once, by the run that takes it in.
        awaited = {fit.keys for fit in fits if find_revision(fit.surface, surfaces[fit.keys[:2]])}
        taken_in = describe_revisions([one for one in stored if one.keys not in awaited], surfaces)
        done.rows.extend(replace(taken_in, diagnostics=revisions.diagnostics))
        done.rows.diagnostics[:0] = [_news(stored, fits, revisions, changed), _data_read(loaded)]
        results = done._replace(always=(*done.always, "updates")).results()
        moved = len(results.tables.get("movement", ()))
        for name, earlier in history.items():
            results.tables[name] = data_frames.append(name, earlier, results.tables.get(name))
        return replace(results, new_movements=moved, surfaces=[fit.surface for fit in fits])

    return Plan(loaded, entries, dataset.surfaces, dataset.inputs + inputs, diagnostics, work, values=bool(planner))


def _is_valued(run: StoredRun, loaded: Loaded) -> bool:
    """Whether the update revalues.

    Annuities that a fit was given and ignored do not make it a valuation; new ones do.
    """
    valued = run.has_values or any(
        section in liability_keys() and getattr(loaded.spec, section)
        for section in (key.split(".")[0] for key in changed_settings(run, loaded, [], valued=True))
    )
    if valued and not loaded.spec.needs_a_fit:
        loaded.refuse([(("basis", "improvements"), "is not model, so new data cannot change it. Use project")])
    return valued


def _news(
    stored: Sequence[FitResult], fits: Sequence[FitResult], revisions: Rows, changed: Sequence[str]
) -> Diagnostic:
    added: dict[str, set[int]] = {}
    for old, new in zip(stored, fits, strict=True):
        added.setdefault(old.keys.population, set()).update(range(old.last_year + 1, new.last_year + 1))
    named = {name: spans(years) for name, years in added.items() if years}
    alike = len(named) == len(added) and len(set(named.values())) == 1
    which = next(iter(named.values())) if alike else "; ".join(f"{years} ({name})" for name, years in named.items())
    revised = {int(year) for _, columns in revisions.pieces for year in columns["year"]}
    sentences = [f"Added {which}." if named else "No year was added."]
    sentences.append(f"The data for {spans(revised)} were revised." if revised else "No earlier year was revised.")
    if changed:
        sentences.append(f"Changed settings: {', '.join(changed)}.")
    return Diagnostic.note("update-summary", " ".join(sentences))


def _data_read(loaded: Loaded) -> Diagnostic:
    return Diagnostic.note("update-summary", f"Data were read from {' and '.join(data_paths(loaded.spec.data))}")


def _nothing_new(loaded: Loaded, stored: Sequence[FitResult], source: str) -> RunResults:
    diagnostics = [_data_read(loaded)]
    diagnostics += [
        Diagnostic.warning("no-stored-fit", f"{one.surface.name} has no converged fit of {one.keys.model}.")
        for one in stored
        if not one.sound_fit
    ]
    words = f"No new year: {source} is up to date at {max(one.last_year for one in stored)}. Nothing was changed."
    if closed := loaded.spec.data.years.last:
        words += f" data.years ends in {closed}; leave its end open to take new years."
    return RunResults(TableSet(), diagnostics, stored, unchanged=words, surfaces=[one.surface for one in stored])
