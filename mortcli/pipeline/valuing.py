"""What `project` does with its fits, and `update` with those of a folder that was valued."""

from collections.abc import Sequence

from mortcli.actuarial.contracts.single_life import Portfolio
from mortcli.data.surface import Surface
from mortcli.models.family import Recipe
from mortcli.parallel.runner import Runner
from mortcli.pipeline.forecast_task import years_needed
from mortcli.pipeline.plan import check_saved_paths
from mortcli.pipeline.second_opinions import review
from mortcli.pipeline.series_task import Case
from mortcli.pipeline.stages import Tabulated, tabulate
from mortcli.planning.portfolios import Planner
from mortcli.runs.writer import RunWriter


def plan_values(planner: Planner, fits: Sequence[tuple[Surface, Recipe]]) -> list[Portfolio]:
    portfolios = planner.portfolios(fits)
    sizes = [
        (recipe, len(portfolio.closure.ages), years_needed(surface, recipe, portfolio))
        for (surface, recipe), portfolio in zip(fits, portfolios, strict=True)
    ]
    check_saved_paths(planner.loaded, sizes)
    return portfolios


def value(planner: Planner, cases: Sequence[Case], runner: Runner, writer: RunWriter) -> Tabulated:
    rows, conclusions = tabulate(planner.spec, cases, runner, writer, planner.member_ids)
    rows.extend(review(planner.spec, cases, conclusions, runner))
    return Tabulated(rows, conclusions)
