"""statistics.csv: a row for every fit, with the ranks and joint figures that need them all."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from mortcli.models.family import Fit
from mortcli.models.statistics import summarise
from mortcli.rows import Columns, Keys, Rows
from mortcli.solvers.likelihoods import bic
from mortcli.studies.outcome import Outcome


def statistics_rows(outcomes: Sequence[Outcome]) -> Rows:
    rows, records = Rows(), [_record(outcome) for outcome in outcomes]
    add_joint_figures([(outcome.keys, outcome.fit, record) for outcome, record in zip(outcomes, records, strict=True)])
    groups: dict[tuple[str, ...], list[Columns]] = defaultdict(list)
    for outcome, record in zip(outcomes, records, strict=True):
        notes = [*outcome.fit.notes, *outcome.fit.doubts(outcome.surface)] if outcome.fit else []
        fault = outcome.error or (outcome.fit.trouble if outcome.fit else "")
        record["message"] = " ".join(filter(None, [fault, *notes]))
        rows.warnings += [f"{outcome.keys}: {note}" for note in notes]
        if outcome.fit and outcome.status == "converged" and np.isfinite(record["bic"]):
            cells = hashlib.sha256(outcome.fit.surface.weights.tobytes()).hexdigest()
            groups[*outcome.keys[:2], outcome.fit.likelihood, cells].append(record)
    numbers: Counter[tuple[str, ...]] = Counter()
    for name, group in groups.items():
        numbers[name[:2]] += 1
        for rank, record in enumerate(sorted(group, key=lambda record: record["bic"]), start=1):
            record.update(bic_group=numbers[name[:2]], bic_rank=rank)
    for outcome, record in zip(outcomes, records, strict=True):
        rows.add("statistics", outcome.keys._asdict() | record)
    return rows


def _record(outcome: Outcome) -> Columns:
    recipe, fit = outcome.recipe, outcome.fit
    record: Columns = {"status": outcome.status, "cohort": recipe.options.cohort if recipe.model.has_ridge else ""}
    if fit is None:
        return record
    return (
        record | {"iterations": fit.iterations, "likelihood": fit.likelihood} | asdict(summarise(fit)) | fit.figures()
    )


def add_joint_figures(fits: Sequence[tuple[Keys, Fit | None, Columns]]) -> None:
    """For series that share parameters, one BIC for them all, counting those once."""
    short = {keys[2:] for keys, fit, _ in fits if fit is None}  # a fit that failed would leave the figure short
    pools = defaultdict(list)
    for keys, fit, record in fits:
        if fit and (shared := fit.shared) and keys[2:] not in short:
            pools[keys[2:], shared.pool].append((shared.n_params, record))
    for pool in (pool for pool in pools.values() if len(pool) > 1):
        sizes, records = zip(*pool, strict=True)
        loglik, n_obs, n_params = (sum(record[name] for record in records) for name in ("loglik", "n_obs", "n_params"))
        n_params -= sum(sizes) - max(sizes)
        for record in records:
            record.update(joint_n_params=n_params, joint_loglik=loglik, joint_bic=bic(loglik, n_params, n_obs))
