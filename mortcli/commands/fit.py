"""`fit`: parameters, statistics and a central forecast."""

from mortcli.diagnostics import Diagnostic
from mortcli.parallel.runner import Runner
from mortcli.pipeline.plan import Plan, RunResults
from mortcli.pipeline.stages import run_jobs
from mortcli.planning.fit_jobs import check_saved_paths, fit_jobs, load_data_and_models
from mortcli.planning.registry import ADJUSTMENTS, liability_keys
from mortcli.planning.run_settings import RunSettings
from mortcli.runs.writer import RunWriter
from mortcli.spec.loading import Request, load


def plan_fit(request: Request, runner: Runner) -> Plan:
    loaded = load(request)
    dataset, entries = load_data_and_models(loaded, runner)
    jobs = fit_jobs(dataset, entries)
    check_saved_paths(loaded, jobs)

    def work(writer: RunWriter) -> RunResults:
        results = run_jobs(jobs, RunSettings.of(loaded.spec), runner, writer).results()
        if unused := [key for key in (*liability_keys(), "basis", *ADJUSTMENTS) if getattr(loaded.spec, key)]:
            words = f"fit values nothing, so it ignored {' and '.join(unused)}. To value, use project."
            results.diagnostics.append(Diagnostic.note("nothing-valued", words))
        return results

    return Plan(loaded, entries, dataset.surfaces, dataset.inputs, dataset.diagnostics, work)
