"""`fit`: parameters, statistics and a central forecast."""

from mortcli.diagnostics import Diagnostic
from mortcli.parallel.runner import Runner
from mortcli.pipeline.plan import Plan, RunResults, cases_of, check_saved_paths, prepare
from mortcli.pipeline.stages import tabulate
from mortcli.runs.writer import RunWriter
from mortcli.spec.loading import Request, load
from mortcli.tables.registry import FIT_TABLES


def plan_fit(request: Request, runner: Runner) -> Plan:
    loaded = load(request)
    dataset, entries, jobs = prepare(loaded, runner)
    fits = [(surface, entry.recipe) for surface in dataset.surfaces for entry in entries]
    check_saved_paths(loaded, [(recipe, len(surface.ages), recipe.forecast.horizon) for surface, recipe in fits])

    def work(writer: RunWriter) -> RunResults:
        cases = cases_of([job.run for job in jobs], fits, entries)
        rows, conclusions = tabulate(loaded.spec, cases, runner, writer)
        if unused := [key for key in ("annuities", "scheme", "basis") if getattr(loaded.spec, key)]:
            rows.diagnostics.append(
                Diagnostic.note(
                    "nothing-valued",
                    f"fit values nothing, so it ignored {' and '.join(unused)}. To value, use project.",
                )
            )
        return RunResults.of(rows, conclusions, FIT_TABLES)

    return Plan(loaded, entries, dataset.surfaces, dataset.inputs, dataset.diagnostics, work)
