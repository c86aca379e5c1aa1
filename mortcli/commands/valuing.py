"""What `project` does with its fits, and `update` with those of a folder that was valued."""

from collections.abc import Sequence

from mortcli.actuarial.portfolio import Portfolio
from mortcli.commands.forecast_task import years_needed
from mortcli.commands.pipeline import tabulate
from mortcli.commands.planning import FIT_TABLES, check_saved_paths
from mortcli.commands.portfolios import Planner
from mortcli.commands.reviewing import review
from mortcli.data.surface import Surface
from mortcli.models.family import Recipe
from mortcli.output.csv_tables import assemble
from mortcli.parallel.runner import Runner
from mortcli.rows import Rows
from mortcli.studies.outcome import Outcome

VALUED_TABLES = (*FIT_TABLES, "life_expectancy", "annuities")


def plan_values(planner: Planner, fits: Sequence[tuple[Surface, Recipe]]) -> list[Portfolio]:
    portfolios = planner.portfolios(fits)
    sizes = [
        (recipe, len(portfolio.closure.ages), years_needed(surface, recipe, portfolio))
        for (surface, recipe), portfolio in zip(fits, portfolios, strict=True)
    ]
    check_saved_paths(planner.loaded, sizes)
    return portfolios


def value(planner: Planner, outcomes: Sequence[Outcome], portfolios: Sequence[Portfolio], runner: Runner) -> Rows:
    spec = planner.spec
    rows = tabulate(spec, outcomes, runner, portfolios, planner.member_ids)
    rows.notes[:0] = planner.notes
    if spec.second_opinion:
        values = assemble([piece for piece in rows.pieces if piece[0] == "life_expectancy"], ["life_expectancy"])
        rows.extend(review(spec, outcomes, portfolios, values["life_expectancy"], runner))
    return rows
