"""What each step of an update did to the values."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise

import pandas as pd

from mortcli.actuarial.portfolio import Portfolio
from mortcli.arrays import Array
from mortcli.attempts import attempt
from mortcli.commands.portfolios import Planner
from mortcli.parallel.runner import Runner
from mortcli.rows import Rows
from mortcli.studies.movement import before_and_after, central_values
from mortcli.studies.outcome import Outcome
from mortcli.tables.movement_table import PublishedValues, describe_movement


def describe_movements(
    chains: Sequence[Sequence[Outcome]], planner: Planner, published: Mapping[str, pd.DataFrame], runner: Runner
) -> Rows:
    """A chain runs from the stored years, under today's settings, through each step.

    `published` holds the stored run's values if its settings were others, and is otherwise empty.
    """
    tasks, earlier_values = [], PublishedValues(published)
    for chain in chains:
        # A failure repeats the fit before it, which at the start of a chain is the one that stands.
        sound = [outcome for at, outcome in enumerate(chain) if outcome.sound_fit and not (at and outcome.error)]
        valued = list(zip(sound, planner.portfolios([(one.surface, one.recipe) for one in sound]), strict=True))
        if published and chain[0].sound_fit:
            before = earlier_values.of(chain[0].keys, valued[0][1].lives)
            tasks.append(partial(_rows, *valued[0], "settings", partial(_restated, before, *valued[0])))
        tasks += [partial(_rows, *new, "data", partial(before_and_after, *old, *new)) for old, new in pairwise(valued)]
    # By year, so that yearly updates and one long one write the same table.
    tasks.sort(key=lambda task: (task.args[2] == "data", task.args[0].surface.years[-1]))
    rows = Rows()
    for part in runner.run("Revaluing", tasks):
        rows.extend(part)
    return rows


def _restated(before: Array, outcome: Outcome, portfolio: Portfolio) -> tuple[Array, Array]:
    return before, central_values(outcome, portfolio)


def _rows(outcome: Outcome, portfolio: Portfolio, cause: str, work: Callable[[], tuple[Array, Array]]) -> Rows:
    (values, error), last = attempt(work), int(outcome.surface.years[-1])
    if values is None:
        return Rows(warnings=[f"movement.csv has no row for {last}. {error}"]).labelled(outcome.keys)
    return describe_movement(portfolio.lives, *values, last, cause).labelled(outcome.keys)
