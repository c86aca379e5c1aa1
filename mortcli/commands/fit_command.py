"""`fit`: parameters, statistics and a central forecast."""

from mortcli.commands.pipeline import tabulate
from mortcli.commands.planning import FIT_TABLES, Plan, Product, check_saved_paths, prepare
from mortcli.parallel.runner import Runner
from mortcli.spec.loading import Request, load


def plan_fit(request: Request) -> Plan:
    loaded = load(request)
    dataset, entries, jobs = prepare(loaded)
    check_saved_paths(
        loaded,
        [(one.recipe, len(surface.ages), one.forecast.horizon) for surface in dataset.surfaces for one in entries],
    )

    def work(runner: Runner) -> Product:
        outcomes = runner.run("Fitting", [job.run for job in jobs])
        return Product.of(tabulate(loaded.spec, outcomes, runner), outcomes, FIT_TABLES)

    return Plan(loaded, entries, dataset.surfaces, dataset.inputs, dataset.warnings, work)
