"""What each step of an update did to the values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from mortcli.arrays import Array
from mortcli.attempts import attempt
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.result import FitResult
from mortcli.forecasting.path_allocation import partner_keys
from mortcli.parallel.runner import Runner
from mortcli.planning.portfolios import Planner
from mortcli.rows import Keys, Rows
from mortcli.tables.movement import PublishedValues, describe_movement, describe_scheme_movement
from mortcli.valuation.movement import Stage, before_and_after, scheme_total

if TYPE_CHECKING:
    import pandas as pd


class _Move(NamedTuple):
    cause: str
    last_year: int
    rows: Rows


def describe_movements(
    chains: Sequence[Sequence[FitResult]], planner: Planner, published: Mapping[str, pd.DataFrame], runner: Runner
) -> Rows:
    """A chain runs from the stored years, under today's settings, through each step.

    `published` holds the stored run's values if its settings were others, and is otherwise empty.
    """
    tasks, earlier_values = [], PublishedValues(published)
    # A failure repeats the fit before it, which at the start of a chain is the one that stands.
    sound = {
        chain[0].keys: [result for at, result in enumerate(chain) if result.sound_fit and not (at and result.error)]
        for chain in chains
    }
    for chain in chains:
        keys = chain[0].keys
        stages = _stages(sound[keys], sound.get(partner_keys(keys), []), planner)
        if published and stages and chain[0].sound_fit:
            before = earlier_values.of(keys, stages[0].portfolio.lives)
            tasks.append(partial(_move, stages[0], "settings", partial(_restated, before, stages[0])))
        tasks += [partial(_move, new, "data", partial(before_and_after, old, new)) for old, new in pairwise(stages)]
    moves = runner.run("Revaluing", tasks)
    if planner.spec.scheme:
        for whole in dict.fromkeys(keys._replace(sex="all") for keys in sound):
            sexes = [chain[0] for chain in chains if chain[0].keys._replace(sex="all") == whole]
            if all(first.sound_fit for first in sexes):
                moves += _scheme_moves(whole, [sound[first.keys] for first in sexes], planner, earlier_values, runner)
    rows = Rows()
    # By year, so that yearly updates and one long one write the same table.
    for move in sorted(moves, key=lambda move: (move.cause == "data", move.last_year)):
        rows.extend(move.rows)
    return rows


def _scheme_moves(
    whole: Keys, sexes: Sequence[Sequence[FitResult]], planner: Planner, published: PublishedValues, runner: Runner
) -> list[_Move]:
    """Of its total. At each step, a sex that has no such year keeps its latest fit."""
    assert planner.spec.scheme
    steps, states = sorted({one.last_year for chain in sexes for one in chain[1:]}), [[chain[0] for chain in sexes]]
    states += [
        [[chain[0], *(one for one in chain[1:] if one.last_year <= year)][-1] for chain in sexes] for year in steps
    ]
    tasks = []
    for fit_results in states:
        portfolios, by_keys = (
            planner.portfolios([(one.surface, one.recipe) for one in fit_results]),
            {one.keys: one for one in fit_results},
        )
        partners = (by_keys.get(partner_keys(one.keys)) for one in fit_results)
        tasks.append(partial(attempt, partial(scheme_total, list(map(Stage, fit_results, portfolios, partners)))))
    totals = [(published.schemes.get(whole), ""), *runner.run("Revaluing the scheme", tasks)]
    occasions = [("settings", max(one.last_year for one in states[0])), *(("data", year) for year in steps)]
    moves, valued_in = [], planner.spec.scheme.valuation_date.year
    for (cause, last), ((before, _), (after, error)) in zip(occasions, pairwise(totals), strict=True):
        if after is None:
            moves.append(_Move(cause, last, _no_row(last, error).labelled(whole)))
        elif before is not None:
            rows = describe_scheme_movement(valued_in, before, after, last, cause)
            moves.append(_Move(cause, last, rows.labelled(whole)))
    return moves


def _stages(own: Sequence[FitResult], theirs: Sequence[FitResult], planner: Planner) -> list[Stage]:
    """The other sex keeps in step, and starts and ends where its own chain does."""
    partners: Sequence[FitResult | None] = [None] * len(own)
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


def _move(stage: Stage, cause: str, work: Callable[[], tuple[Array, Array]]) -> _Move:
    (result, portfolio, _), (values, error), last = stage, attempt(work), stage.result.last_year
    rows = _no_row(last, error) if values is None else describe_movement(portfolio.lives, *values, last, cause)
    return _Move(cause, last, rows.labelled(result.keys))


def _no_row(last_year: int, error: str) -> Rows:
    return Rows(diagnostics=[Diagnostic.warning("no-movement", f"movement.csv has no row for {last_year}. {error}")])
