"""Extending stored fits with the years that have arrived since."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from mortcli.data.surface import Surface
from mortcli.errors import InputError
from mortcli.estimation.fit import Fit
from mortcli.estimation.statistics import summarise
from mortcli.spec.schema import UpdateSpec
from mortcli.wording import spans
from mortcli.workflows.backtesting import strategy_for
from mortcli.workflows.dataset import Dataset
from mortcli.workflows.fit_tables import add_joint_figures, parameter_vectors
from mortcli.workflows.jobs import Job, Keys, Outcome
from mortcli.workflows.rows import Columns, Rows

_REVISED = 1e-9
_SAME_POPULATION = 0.02  # the median change in ln m that a revision could explain


@dataclass(frozen=True)
class Update:
    job: Job
    stored: Outcome
    settings: UpdateSpec

    @property
    def steps(self) -> list[int]:
        """The last year of each step. The final one is shorter if the new years do not divide evenly."""
        known, newest = int(self.stored.surface.years[-1]), int(self.job.series.raw.years[-1])
        return [*range(known + self.settings.step, newest, self.settings.step), newest] if newest > known else []

    def run(self) -> tuple[Outcome, list[tuple[int, Fit | None, str]]]:
        """Stops at the first step that fails, and keeps the fit from before it."""
        outcome, steps = self.stored, []
        strategy = strategy_for(self.job, self.settings.strategy)
        for last, fit, error in self.job.walk(outcome.sound_fit, self.steps, self.settings.window, strategy):
            steps.append((last, fit, error))
            if outcome.sound_fit and not (fit and fit.converged):
                kept = outcome.surface.years[-1]
                reason = fit.trouble if fit else error
                return replace(
                    outcome, error=f"The update to {last} failed, so the fit to {kept} stands. {reason}"
                ), steps
            surface = self.job.series.window(int(fit.surface.years[0]) if fit else None, last)
            outcome = replace(outcome, surface=surface, fit=fit, error=error)
        return outcome, steps


def describe_steps(
    updates: Sequence[Update], walks: Sequence[Sequence[tuple[int, Fit | None, str]]], first_update: bool
) -> Rows:
    rows = Rows()
    records: dict[int, list[tuple[Keys, Fit | None, Columns]]] = {}
    for update, steps in zip(updates, walks, strict=True):
        keys, base = update.stored.keys, update.stored.sound_fit
        for last, fit, _ in steps:
            status = "failed" if fit is None else "converged" if fit.converged else "not_converged"
            record: Columns = {
                "strategy": strategy_for(update.job, update.settings.strategy),
                "last_year": last,
                "status": status,
            }
            if fit:
                figures = asdict(summarise(fit))
                record |= {name: figures[name] for name in ("n_params", "loglik", "bic", "mape", "n_obs")}
                record["first_year"] = int(fit.surface.years[0])
            records.setdefault(last, []).append((keys, fit, record))
        for fit in [base] * first_update + [fit for _, fit, _ in steps]:
            if fit and fit.converged:
                _add_vintage(rows, keys, fit)
    for last in sorted(records):
        add_joint_figures(records[last])
        for keys, _, record in records[last]:
            rows.add("updates", keys, record)
    return rows


def _add_vintage(rows: Rows, keys: Keys, fit: Fit) -> None:
    for name, index, values in parameter_vectors(fit.parameters, fit.surface, intercept=False):
        if name[0] in "kg":
            known = np.isfinite(values)
            rows.add(
                "update_indices",
                keys,
                {
                    "last_year": int(fit.surface.years[-1]),
                    "parameter": name,
                    "index": index[known],
                    "value": values[known],
                },
            )


def _overlap(old: Surface, new: Surface) -> tuple[Surface, Surface]:
    first, last = int(max(old.years[0], new.years[0])), int(min(old.years[-1], new.years[-1]))
    return old.between_years(first, last), new.between_years(first, last)


def describe_revisions(outcomes: Sequence[Outcome], surfaces: dict[tuple[str, str], Surface]) -> Rows:
    rows = Rows()
    for outcome in outcomes:
        old, new = _overlap(outcome.surface, surfaces[outcome.keys[:2]])
        with np.errstate(all="ignore"):
            before, after = (np.where(one.filled, np.nan, one.rates) for one in (old, new))
            changed = ~np.isclose(after, before, rtol=_REVISED, atol=0, equal_nan=True)
            if old.exposures is not None and new.exposures is not None:
                changed |= ~np.isclose(new.exposures, old.exposures, rtol=_REVISED, atol=0) & np.isfinite(before)
            changes = 100 * np.nan_to_num(after / before - 1, posinf=1.0) * changed
        years = changed.any(axis=0)
        if not years.any():
            continue
        largest = np.take_along_axis(changes, np.abs(changes).argmax(axis=0)[None], axis=0)[0]
        columns = {
            "year": old.years[years],
            "cells": changed.sum(axis=0)[years],
            "mean_change": changes.mean(axis=0)[years],
        }
        rows.add(
            "revisions",
            outcome.keys,
            columns | {"largest_change": largest[years], "last_year": int(surfaces[outcome.keys[:2]].years[-1])},
        )
        worst = np.abs(largest).argmax()
        rows.warnings.append(
            f"{old.name}: the data for {spans(old.years[years], most=20)} have been revised since the stored run. "
            "The largest "
            f"change in a rate is {largest[worst]:+.3g}%, in {old.years[worst]}."
        )
    return rows


def match_populations(dataset: Dataset, stored: Sequence[Outcome], folder: str) -> Dataset:
    """A lone population may arrive under another folder or file name, if its past rates are the stored ones."""
    old_names, new_names = ({one.keys.population for one in stored}, {one.population for one in dataset.surfaces})
    if old_names == new_names or len(old_names) > 1 or len(new_names) > 1:
        return dataset
    (old_name,), (new_name,) = old_names, new_names
    for new in dataset.surfaces:
        for old in (
            one.surface for one in stored if one.keys.sex == new.sex and one.surface.rates.shape[0] == len(new.ages)
        ):
            before, after = _overlap(old, new)
            known = (before.rates > 0) & (after.rates > 0)
            if (
                not known.any()
                or np.median(np.abs(np.log(after.rates[known] / before.rates[known]))) > _SAME_POPULATION
            ):
                raise InputError(
                    f"The run in {folder} is for population {old_name}, and the data for {new_name}. "
                    f"Point data at {old_name}."
                )
    return replace(
        dataset,
        series=[replace(one, raw=replace(one.raw, population=old_name)) for one in dataset.series],
        surfaces=[replace(one, population=old_name) for one in dataset.surfaces],
        warnings=[
            *dataset.warnings,
            f"The data named {new_name} match the stored {old_name}, and are taken to be that population.",
        ],
    )
