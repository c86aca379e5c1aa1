"""statistics.csv: a row for every fit, with the ranks and joint figures that need them all."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from mortcli.diagnostics import Diagnostic
from mortcli.fitting.result import FitResult
from mortcli.models.family import Fit, Shared
from mortcli.models.statistics import summarise
from mortcli.rows import Columns, Keys, Rows
from mortcli.solvers.likelihoods import bic


class FitStatistics(NamedTuple):
    """One fit's row of statistics.csv, and what is needed to rank it among the others."""

    keys: Keys
    record: Columns
    warnings: list[Diagnostic]
    is_fitted: bool
    shared: Shared | None
    cells: str  # fits are ranked together if these agree; empty for one that is not ranked


def fit_statistics(result: FitResult) -> FitStatistics:
    fit, record, cells = result.fit, _record(result), ""
    warnings = [*fit.warnings, *fit.check(result.surface)] if fit else []
    record["message"] = " ".join(
        filter(None, [result.error or (fit.convergence_failure if fit else ""), *(one.message for one in warnings)])
    )
    if fit and result.status == "converged" and np.isfinite(record["bic"]):
        cells = fit.likelihood + hashlib.sha256(fit.surface.weights.tobytes()).hexdigest()
    return FitStatistics(result.keys, record, warnings, bool(fit), fit.shared if fit else None, cells)


def statistics_rows(fits: Sequence[FitStatistics]) -> Rows:
    rows = Rows(diagnostics=[warning.about(one.keys) for one in fits for warning in one.warnings])
    add_joint_figures([(one.keys, one if one.is_fitted else None, one.record) for one in fits])
    groups: dict[tuple[str, ...], list[Columns]] = defaultdict(list)
    for one in fits:
        if one.cells:
            groups[*one.keys[:2], one.cells].append(one.record)
    numbers: Counter[tuple[str, ...]] = Counter()
    for name, group in groups.items():
        numbers[name[:2]] += 1
        for rank, record in enumerate(sorted(group, key=lambda record: record["bic"]), start=1):
            record.update(bic_group=numbers[name[:2]], bic_rank=rank)
    for one in fits:
        rows.add("statistics", one.keys._asdict() | one.record)
    return rows


def _record(result: FitResult) -> Columns:
    recipe, fit = result.recipe, result.fit
    record: Columns = {"status": result.status, "cohort": recipe.options.cohort if recipe.model.has_ridge else ""}
    if fit is None:
        return record
    return (
        record | {"iterations": fit.iterations, "likelihood": fit.likelihood} | asdict(summarise(fit)) | fit.figures()
    )


def add_joint_figures(fits: Sequence[tuple[Keys, Fit | FitStatistics | None, Columns]]) -> None:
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
