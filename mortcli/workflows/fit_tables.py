"""The tables that describe a fit."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np

from mortcli.actuarial.life_table import death_probability
from mortcli.actuarial.table_cautions import cap_caution
from mortcli.arrays import Array, Integers
from mortcli.data.surface import Surface
from mortcli.estimation import statistics
from mortcli.estimation.common_factor import pool_name
from mortcli.estimation.fit import Fit
from mortcli.forecast.cautions import member_name
from mortcli.laws.goodness import moments
from mortcli.solvers.declaration import Kind
from mortcli.solvers.parameters import Parameters, cohort_sums
from mortcli.wording import counted
from mortcli.workflows.bases import basis_for
from mortcli.workflows.jobs import Keys, Outcome
from mortcli.workflows.rows import Columns, Rows, by_cell

_LARGE_SHARE = 2.0


def parameter_vectors(
    parameters: Parameters, surface: Surface, intercept: bool
) -> Iterator[tuple[str, Integers, Array]]:
    if intercept:
        yield "a", surface.ages, parameters.a
    for letters, loadings, indices, times in (
        ("bk", parameters.b, parameters.k, surface.years),
        ("cg", parameters.c, parameters.g, surface.birth_years),
    ):
        for term, (loading, index) in enumerate(zip(loadings, indices, strict=True), start=1):
            yield f"{letters[0]}{term}", surface.ages, loading
            yield f"{letters[1]}{term}", times, index


def parameter_columns(fit: Fit) -> Columns:
    vectors = list(parameter_vectors(fit.parameters, fit.surface, fit.method.model.intercept))
    return {
        "parameter": [name for name, index, _ in vectors for _ in index],
        "index": np.concatenate([index for _, index, _ in vectors]),
        "value": np.concatenate([values for _, _, values in vectors]),
    }


def describe_fit(outcome: Outcome, fit: Fit, fractional_age: str, intervals: Columns) -> Rows:
    rows, surface, rates, keys = Rows(), fit.surface, fit.rates(), outcome.keys
    if fit.members:
        _add_members(rows, outcome, fit)
    else:
        columns = parameter_columns(fit) | intervals
        estimated = np.isfinite(columns["value"])
        rows.add("parameters", keys, {name: np.asarray(column)[estimated] for name, column in columns.items()})
    residuals = statistics.residuals(fit)
    grids = {
        "deaths": surface.deaths,
        "exposure": surface.exposures,
        "weight": surface.weights,
        "observed": surface.rates,
    }
    basis = basis_for(fractional_age, outcome.surface, outcome.entry)
    q = death_probability(rates.T, surface.widths, basis).T
    rows.warnings += [f"{keys}: {note}" for note in cap_caution(surface.ages, surface.widths, rates, basis)]
    rows.add(
        "fitted",
        keys,
        by_cell(surface.ages, surface.years, **grids, m=rates, q=q, residual=residuals, filled=surface.filled),
    )
    rows.add("diagnostics", keys, _diagnostics(fit, residuals))
    return rows


def _add_members(rows: Rows, outcome: Outcome, fit: Fit) -> None:
    for number, (member, weight) in enumerate(zip(outcome.entry.members, fit.member_weights, strict=True), start=1):
        forecast = member.forecast.model_dump(include={"period", "lookback", "jump_off"})
        described = {"number": number, "member": member.label, "weight": weight, "member_estimator": member.estimator}
        rows.add("ensemble", outcome.keys, described | forecast)


def _diagnostics(fit: Fit, residuals: Array) -> Columns:
    known, surface = np.isfinite(residuals) * 1.0, fit.surface
    summary = moments(residuals[known > 0])._asdict() | {"overdispersion": statistics.overdispersion(fit)}
    names, indices, values = list(summary), [np.nan] * len(summary), list(summary.values())
    margins = [
        ("age", surface.ages, lambda grid: grid.sum(axis=1)),
        ("year", surface.years, lambda grid: grid.sum(axis=0)),
    ]
    for name, index, total in margins + [("cohort", surface.birth_years, cohort_sums)] * (not surface.is_grouped):
        counts, sums = total(known), total(np.nan_to_num(residuals))
        names += [f"mean_by_{name}"] * int((counts > 0).sum())
        indices += index[counts > 0].tolist()
        values += (sums[counts > 0] / counts[counts > 0]).tolist()
    return {"statistic": names, "index": indices, "value": values}


def likelihood_name(fit: Fit) -> str:
    return "cox" if fit.trials else fit.method.model.likelihood


def statistics_rows(outcomes: Sequence[Outcome]) -> Rows:
    """A row for every job, with the ranks and joint figures that need them all."""
    rows, records = Rows(), [_record(outcome) for outcome in outcomes]
    add_joint_figures([(outcome.keys, outcome.fit, record) for outcome, record in zip(outcomes, records, strict=True)])
    groups: dict[tuple[str, ...], list[Columns]] = defaultdict(list)
    for outcome, record in zip(outcomes, records, strict=True):
        notes = _cautions(outcome)
        fault = outcome.error or (outcome.fit.trouble if outcome.fit else "")
        record["message"] = " ".join(filter(None, [fault, *notes]))
        rows.warnings += [f"{outcome.keys}: {note}" for note in notes]
        if outcome.fit and outcome.status == "converged" and np.isfinite(record["bic"]):
            cells = hashlib.sha256(outcome.fit.surface.weights.tobytes()).hexdigest()
            groups[*outcome.keys[:2], likelihood_name(outcome.fit), cells].append(record)
    numbers: Counter[tuple[str, ...]] = Counter()
    for name, group in groups.items():
        numbers[name[:2]] += 1
        for rank, record in enumerate(sorted(group, key=lambda record: record["bic"]), start=1):
            record.update(bic_group=numbers[name[:2]], bic_rank=rank)
    for outcome, record in zip(outcomes, records, strict=True):
        rows.add("statistics", outcome.keys, record)
    return rows


def _record(outcome: Outcome) -> Columns:
    entry, fit = outcome.entry, outcome.fit
    record: Columns = {"status": outcome.status, "cohort": entry.options.cohort if entry.model.has_ridge else ""}
    if fit is None:
        return record
    record |= {"iterations": fit.iterations, "likelihood": likelihood_name(fit), **asdict(statistics.summarise(fit))}
    if fit.trials:
        record["law"] = fit.trials[0].law.name
    else:
        del record["expected_loglik"]
    if fit.pivot_age is not None:
        record["pivot_age"] = fit.pivot_age
    if fit.spline:
        record.update(age_smoothing=fit.spline.age_smoothing, year_smoothing=fit.spline.year_smoothing)
    return record


def _cautions(outcome: Outcome) -> list[str]:
    fit = outcome.fit
    if fit is None:
        return []
    if not fit.members:
        return [*fit.notes, *_doubts(fit, outcome.surface)]
    members = enumerate(zip(fit.members, fit.member_weights, strict=True), start=1)
    return [*fit.notes] + [
        f"{member_name(number, member)}: {note}"
        for number, (member, weight) in members
        for note in _doubts(member, outcome.surface)
        if weight
    ]


def _doubts(fit: Fit, data: Surface) -> list[str]:
    notes = []
    free = fit.method.model.has_ridge and fit.method.options.cohort == "free"
    if free and fit.converged and abs(share := statistics.cohort_trend_share(fit)) > _LARGE_SHARE:
        notes.append(
            f"With cohort: free, g carries a share of {share:.1f} of the trend, which k "
            "offsets. The forecast rests on that split; cohort: stable is safer."
        )
    if fit.pivot_age is not None and fit.method.options.pivot_age is None:
        ages = fit.surface.ages
        if not ages[-1] <= fit.pivot_age <= ages[-1] + np.ptp(ages):
            notes.append(
                f"The estimated pivot age, {fit.pivot_age:.0f}, is not a little above the fitted ages. Such fits "
                "often forecast wildly; set pivot_age, or use another model."
            )
    dropped = int(((data.weights > 0) & (data.rates == 0)).sum())
    if dropped and fit.method.model.kind is Kind.SATURATED:
        notes.append(f"{counted(dropped, 'cell')} with zero deaths counted as half a death, to have a logarithm.")
    elif dropped and fit.method.is_least_squares:
        notes.append(
            f"Least squares gave no weight to {counted(dropped, 'cell')} with zero deaths, which biases small "
            "rates upward. estimator: mle uses them."
        )
    return notes


def add_joint_figures(fits: Sequence[tuple[Keys, Fit | None, Columns]]) -> None:
    """For populations that share a common factor, one BIC for them all, counting that factor once."""
    groups = defaultdict(list)
    for keys, fit, record in fits:
        groups[keys.model, keys.estimator, fit and pool_name(fit.surface, fit.method.options.pool)].append(
            (fit, record)
        )
    for (*name, _), group in groups.items():
        if (*name, None) in groups:  # a fit that failed would leave the figure short
            continue
        shared = [fit.common.n_params for fit, _ in group if fit and fit.common]
        if len(shared) == len(group) > 1:
            loglik, n_obs, n_params = (
                sum(record[name] for _, record in group) for name in ("loglik", "n_obs", "n_params")
            )
            n_params -= sum(shared) - max(shared)
            for _, record in group:
                record.update(
                    joint_n_params=n_params, joint_loglik=loglik, joint_bic=statistics.bic(loglik, n_params, n_obs)
                )
