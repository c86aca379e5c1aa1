"""`project`: fit, or open stored fits; then simulate and value."""

from functools import partial

from mortcli.commands.forecast_task import years_needed
from mortcli.commands.jobs import Job
from mortcli.commands.pipeline import tabulate
from mortcli.commands.planning import FIT_TABLES, Plan, Product, check_saved_paths, prepare
from mortcli.commands.portfolios import Planner
from mortcli.commands.reviewing import review
from mortcli.commands.stored_run import StoredRun
from mortcli.errors import InputError
from mortcli.output.csv_tables import assemble
from mortcli.parallel.runner import Runner
from mortcli.spec.entries import resolve
from mortcli.spec.loading import Loaded, Request, load
from mortcli.wording import counted


def plan_project(request: Request, run: StoredRun | None = None) -> Plan:
    jobs: list[Job] = []
    if run is None:
        loaded = load(request)
        dataset, entries, jobs = prepare(loaded)
        stored, inputs, warnings = [], dataset.inputs, dataset.warnings
        fits = [(surface, entry.recipe) for surface in dataset.surfaces for entry in entries]
    else:
        loaded = run.load(request)
        entries = resolve(loaded, run.has_exposures)
        stored, inputs = run.outcomes(loaded, entries, whole=False), run.manifest["inputs"]
        fits, warnings = (
            [(outcome.surface, outcome.recipe) for outcome in stored],
            run.warnings + _ignored_data(loaded, run),
        )
        if not stored:
            raise InputError(
                f"{run.name} holds no fit for that population and sex. Leave them out to use all that it has."
            )
    planner = Planner(loaded, entries)
    portfolios, surfaces = planner.portfolios(fits), [surface for surface, _ in fits]
    check_saved_paths(
        loaded,
        [
            (recipe, len(portfolio.closure.ages), years_needed(surface, recipe, portfolio))
            for (surface, recipe), portfolio in zip(fits, portfolios, strict=True)
        ],
    )

    def work(runner: Runner) -> Product:
        tasks = [partial(one.with_underlying, run.sample(one)) for one in stored] if run else [job.run for job in jobs]
        outcomes = runner.run("Fitting", tasks)
        rows = tabulate(loaded.spec, outcomes, runner, portfolios)
        if loaded.spec.second_opinion:
            values = assemble([piece for piece in rows.pieces if piece[0] == "life_expectancy"], ["life_expectancy"])
            rows.extend(review(loaded.spec, outcomes, portfolios, values["life_expectancy"], runner))
        return Product.of(rows, outcomes, (*FIT_TABLES, "life_expectancy", "annuities"))

    notes = [
        f"project: {counted(len(portfolios[0].lives), 'valuation')} for each fit, on up to "
        f"{counted(planner.paths, 'path')}"
    ]
    return Plan(loaded, entries, surfaces, inputs, warnings + planner.warnings, work, notes)


def _ignored_data(loaded: Loaded, run: StoredRun) -> list[str]:
    before, now = run.manifest["given"].get("data", {}), loaded.given.get("data", {})
    changed = [
        f"data.{key}"
        for key in ("hmd", "deaths", "exposures", "rates", "table", "years")
        if now.get(key) != before.get(key)
    ]
    return [f"--from uses the stored fit and its data, so {' and '.join(changed)} had no effect."] if changed else []
