"""Revaluing at each step of an update, for movement.csv."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.contracts.contract import Contract
from mortcli.arrays import Array
from mortcli.diagnostics import Diagnostic
from mortcli.fit_failures import attempt
from mortcli.fitting.result import FitResult
from mortcli.parallel.runner import Runner
from mortcli.planning.portfolios import PortfolioPlanner
from mortcli.rows import Keys, Rows
from mortcli.tables.movement import PublishedValues, describe_movement
from mortcli.valuation.movement import Cause, Movement, Vintage, central_values, vintages
from mortcli.valuation.portfolio import Portfolio

Chain = Sequence[FitResult]  # one series' fit to the stored years under today's settings, and then each step's


class _Revaluation(NamedTuple):
    name: Hashable  # the same for any that must give the same values
    values: Callable[[], Array]


class _Step(NamedTuple):
    keys: Keys
    cause: Cause
    last_year: int
    contracts: Sequence[Contract]
    before: _Revaluation
    after: _Revaluation


def describe_movements(
    chains: Sequence[Chain], planner: PortfolioPlanner, published: PublishedValues | None, runner: Runner
) -> Rows:
    """The rows of movement.csv: each series' single lives, and then each total.

    `published` is for a run whose settings have changed.
    """
    groups: dict[Keys, dict[str, Chain]] = {}
    for chain in chains:
        groups.setdefault(chain[0].keys.for_all_sexes, {})[chain[0].keys.sex] = chain
    subjects = [chain[0].keys for chain in chains if any(fit.sound_fit for fit in chain)]
    subjects += [keys for keys, group in groups.items() if all(chain[0].sound_fit for chain in group.values())]
    steps = [step for keys in subjects for step in _steps(keys, groups[keys.for_all_sexes], planner, published)]
    # By year, so that yearly updates and one long one write the same table.
    steps.sort(key=lambda step: (step.cause == "data", step.last_year))

    tasks = {one.name: partial(attempt, one.values) for step in steps for one in (step.before, step.after)}
    rows = Rows()
    found = dict(zip(tasks, runner.run("Revaluing", list(tasks.values())), strict=True))
    for step in steps:
        (before, earlier_error), (after, error) = found[step.before.name], found[step.after.name]
        if before is None or after is None:
            words = f"movement.csv has no row for {step.last_year}. {earlier_error or error}"
            rows.diagnostics.append(Diagnostic.warning("no-movement", words).about(step.keys))
        else:
            movement = Movement(step.cause, step.last_year, [one.label for one in step.contracts], before, after)
            rows.extend(describe_movement(movement).labelled(step.keys))
    return rows


def _steps(
    keys: Keys, group: Mapping[str, Chain], planner: PortfolioPlanner, published: PublishedValues | None
) -> Iterator[_Step]:
    """One series' or total's steps.

    Each values the later vintage's contracts, whose default year may have moved, on both vintages' rates.
    """
    is_total = keys == keys.for_all_sexes
    sexes = list(group) if is_total else [keys.sex]
    history = vintages({sex: _sound_fits(chain) for sex, chain in group.items()}, sexes)
    planned = [_portfolios(vintage, planner, sexes, is_total) for vintage in history]
    if not planned[0]:
        return

    def revaluation(rates_at: int, contracts_at: int) -> _Revaluation:
        pairs = zip(planned[rates_at], planned[contracts_at], strict=True)
        portfolios = [basis.holding(later.contracts) for basis, later in pairs]
        labels = tuple(contract.label for contract in portfolios[0].contracts)
        return _Revaluation((keys, rates_at, labels), partial(central_values, portfolios, history[rates_at]))

    if published and all(group[sex][0].sound_fit for sex in sexes):
        contracts = planned[0][0].contracts
        before = _Revaluation((keys, "published"), partial(np.array, [published.of(keys, one) for one in contracts]))
        yield _Step(keys, "settings", history[0].last_year, contracts, before, revaluation(0, 0))
    for earlier, later in pairwise(range(len(history))):
        before, after = revaluation(earlier, later), revaluation(later, later)
        yield _Step(keys, "data", history[later].last_year, planned[later][0].contracts, before, after)


def _sound_fits(chain: Chain) -> Chain:
    """A chain without its failed steps, which repeat the fit before them. One with no sound fit keeps its first."""
    return [fit for at, fit in enumerate(chain) if fit.sound_fit and not (at and fit.error)] or chain[:1]


def _portfolios(vintage: Vintage, planner: PortfolioPlanner, sexes: Sequence[str], is_total: bool) -> list[Portfolio]:
    """The portfolios of those sexes, with either their parts of a total or their other contracts."""
    whole = planner.on_fits([(fit.surface, fit.recipe) for fit in vintage.fits.values()])
    chosen = (
        one.holding(part for part in one.contracts if part.has_total == is_total) for one in whole if one.sex in sexes
    )
    return [portfolio for portfolio in chosen if portfolio.contracts]
