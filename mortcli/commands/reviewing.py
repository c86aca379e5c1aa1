"""The second opinion of `project`: one reference for each series, beside each of its other models."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mortcli.actuarial.portfolio import Life, Portfolio
from mortcli.attempts import attempt
from mortcli.commands.portfolios import closure_for
from mortcli.data.expansion import expand
from mortcli.data.surface import Surface
from mortcli.parallel.runner import Runner
from mortcli.rows import Rows
from mortcli.spec.schema import Spec
from mortcli.studies.bases import basis_for
from mortcli.studies.outcome import Outcome
from mortcli.studies.projection import Projection
from mortcli.studies.second_opinion import Opinion, form_opinion, reference_recipe
from mortcli.tables.opinion_table import describe_opinion


def review(
    spec: Spec, outcomes: Sequence[Outcome], portfolios: Sequence[Portfolio], values: pd.DataFrame, runner: Runner
) -> Rows:
    """`values` is the table of life expectancies. Nothing here can fail a run."""
    valued = dict(list(values[values["kind"] == "cohort"].groupby(list(outcomes[0].keys._fields), sort=False)))
    checked = [
        (outcome, _populations_own(portfolio))
        for outcome, portfolio in zip(outcomes, portfolios, strict=True)
        if outcome.keys in valued and outcome.recipe.family is not reference_recipe(outcome.surface).family
    ]
    tasks = {_data_of(outcome): partial(_opinion, spec, outcome.surface, own.lives) for outcome, own in checked}
    opinions, rows = dict(zip(tasks, runner.run("Second opinion", list(tasks.values())), strict=True)), Rows()
    for outcome, own in checked:
        opinion, error = opinions[_data_of(outcome)]
        if opinion:
            found = Projection(outcome, own).values if spec.basis else np.asarray(valued[outcome.keys]["value"])
            rows.extend(
                describe_opinion(own.lives, found, opinion, int(outcome.surface.years[-1])).labelled(outcome.keys)
            )
        else:
            rows.notes.append(f"{outcome.surface.name} has no second opinion. {error}")
    return rows


def _populations_own(portfolio: Portfolio) -> Portfolio:
    """Its cohort life expectancies, as near as the population's rates have them: a basis is not what is checked."""
    own = Portfolio([], portfolio.closure, portfolio.basis)
    asked = [life for life in portfolio.lives if life.kind == "cohort"]
    lives = [life for life in asked if own.first_age <= life.age <= own.last_age]
    return replace(own, lives=lives or [Life.expectancy("cohort", own.first_age, asked[0].year, None)])


def _data_of(outcome: Outcome) -> tuple[str, int, int]:
    """After an update that failed, one model's years can differ from another's."""
    return outcome.surface.name, int(outcome.surface.years[0]), int(outcome.surface.years[-1])


def _opinion(spec: Spec, data: Surface, lives: Sequence[Life]) -> tuple[Opinion | None, str]:
    def work() -> Opinion:
        surface, recipe = expand(data, "spline"), reference_recipe(data)
        basis = basis_for(spec.fractional_age, surface, recipe)
        return form_opinion(surface, Portfolio(lives, closure_for(spec, surface, recipe), basis), spec.seed)

    return attempt(work)
