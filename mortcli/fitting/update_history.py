"""updates.csv, update_indices.csv and revisions.csv: what each update adds to the history."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from mortcli.choices import UpdateStrategy
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.result import FitResult, status_of
from mortcli.fitting.revisions import find_revision
from mortcli.fitting.statistics import add_joint_figures
from mortcli.fitting.updating import Step
from mortcli.models.family import Fit
from mortcli.models.statistics import summarise
from mortcli.rows import Columns, Keys, Rows
from mortcli.wording import spans


class Steps(NamedTuple):
    stored: FitResult
    strategy: UpdateStrategy
    steps: Sequence[Step]


def describe_steps(updates: Sequence[Steps], first_update: bool) -> Rows:
    rows = Rows()
    records: dict[int, list[tuple[Keys, Fit | None, Columns]]] = {}
    for stored, strategy, steps in updates:
        start: list[tuple[int, Fit | None]] = [(stored.last_year, stored.fit)] if first_update and stored.fit else []
        for last, fit in start + [(step.last_year, step.fit) for step in steps]:
            record: Columns = {"strategy": strategy, "last_year": last, "status": status_of(fit)}
            if fit:
                figures = asdict(summarise(fit))
                record |= {name: figures[name] for name in ("n_params", "loglik", "bic", "mape", "n_obs")}
                record["first_year"] = int(fit.surface.years[0])
            records.setdefault(last, []).append((stored.keys, fit, record))
        fits = [step.fit for step in steps]
        if first_update:
            fits.insert(0, stored.sound_fit)
        for fit in fits:
            if fit and fit.converged:
                rows.extend(_vintage(fit).labelled(stored.keys))
    for last in sorted(records):
        add_joint_figures(records[last])
        for keys, _, record in records[last]:
            rows.add("updates", keys._asdict() | record)
    return rows


def _vintage(fit: Fit) -> Rows:
    rows = Rows()
    for name, index, values in fit.indices():
        known, last = np.isfinite(values), int(fit.surface.years[-1])
        rows.add(
            "update_indices", {"last_year": last, "parameter": name, "index": index[known], "value": values[known]}
        )
    return rows


def describe_revisions(fit_results: Sequence[FitResult], surfaces: dict[tuple[str, str], Surface]) -> Rows:
    rows = Rows()
    for result in fit_results:
        new = surfaces[result.keys[:2]]
        if not (revision := find_revision(result.surface, new)):
            continue
        largest = revision.largest_change
        worst = np.abs(revision.largest_change).argmax()
        columns = {"year": revision.years, "cells": revision.cells, "mean_change": revision.mean_change}
        rows.add(
            "revisions", result.keys._asdict() | columns | {"largest_change": largest, "last_year": int(new.years[-1])}
        )
        rows.diagnostics.append(
            Diagnostic.warning(
                "data-revised",
                f"{new.name}: the data for {spans(revision.years, most=20)} have been revised since the stored run. "
                f"The largest change in a rate is {largest[worst]:+.3g}%, in {revision.years[worst]}.",
            )
        )
    return rows
