"""What each step of an update did to the values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

from mortcli.arrays import Array
from mortcli.attempts import attempt
from mortcli.commands.portfolios import Planner
from mortcli.parallel.runner import Runner
from mortcli.rows import Rows
from mortcli.studies.coupling import partner_keys
from mortcli.studies.movement import Stage, before_and_after
from mortcli.studies.outcome import Outcome
from mortcli.tables.movement_table import PublishedValues, describe_movement

if TYPE_CHECKING:
    import pandas as pd


def describe_movements(
    chains: Sequence[Sequence[Outcome]], planner: Planner, published: Mapping[str, pd.DataFrame], runner: Runner
) -> Rows:
    """A chain runs from the stored years, under today's settings, through each step.

    `published` holds the stored run's values if its settings were others, and is otherwise empty.
    """
    tasks, earlier_values = [], PublishedValues(published)
    # A failure repeats the fit before it, which at the start of a chain is the one that stands.
    sound = {
        chain[0].keys: [outcome for at, outcome in enumerate(chain) if outcome.sound_fit and not (at and outcome.error)]
        for chain in chains
    }
    for chain in chains:
        keys = chain[0].keys
        stages = _stages(sound[keys], sound.get(partner_keys(keys), []), planner)
        if published and stages and chain[0].sound_fit:
            before = earlier_values.of(keys, stages[0].portfolio.lives)
            tasks.append(partial(_rows, stages[0], "settings", partial(_restated, before, stages[0])))
        tasks += [partial(_rows, new, "data", partial(before_and_after, old, new)) for old, new in pairwise(stages)]
    # By year, so that yearly updates and one long one write the same table.
    tasks.sort(key=lambda task: (task.args[1] == "data", task.args[0].outcome.last_year))
    rows = Rows()
    for part in runner.run("Revaluing", tasks):
        rows.extend(part)
    return rows


def _stages(own: Sequence[Outcome], theirs: Sequence[Outcome], planner: Planner) -> list[Stage]:
    """The other sex keeps in step, and starts and ends where its own chain does."""
    partners: Sequence[Outcome | None] = [None] * len(own)
    if own and planner.spec.needs_other_sex(own[0].keys.sex):
        if not theirs:
            return []
        reached = [[one for one in theirs if one.last_year <= step.last_year] or theirs[:1] for step in own[1:-1]]
        partners = [theirs[0], *(so_far[-1] for so_far in reached), theirs[-1]][: len(own)]
    fits = [(one.surface, one.recipe) for one in own]
    portfolios = planner.portfolios(fits, [(one.surface, one.recipe) if one else None for one in partners])
    return list(map(Stage, own, portfolios, partners))


def _restated(before: Array, stage: Stage) -> tuple[Array, Array]:
    return before, stage.values()


def _rows(stage: Stage, cause: str, work: Callable[[], tuple[Array, Array]]) -> Rows:
    (outcome, portfolio, _), (values, error), last = stage, attempt(work), stage.outcome.last_year
    if values is None:
        return Rows(warnings=[f"movement.csv has no row for {last}. {error}"]).labelled(outcome.keys)
    return describe_movement(portfolio.lives, *values, last, cause).labelled(outcome.keys)
