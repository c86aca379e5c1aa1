"""parameters.csv, fitted.csv and diagnostics.csv, and what the bootstrap adds."""

from collections.abc import Sequence

import numpy as np

from mortcli.actuarial.mortality.checks import cap_caution
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.actuarial.mortality.life_table import death_probability
from mortcli.arrays import Array
from mortcli.diagnostics import Diagnostic
from mortcli.distributions.goodness_of_fit import moments
from mortcli.models import statistics
from mortcli.models.family import Fit
from mortcli.rows import Columns, Rows, by_cell, quantile_columns
from mortcli.solvers.parameters import cohort_sums


def describe_fit(fit: Fit, basis: FractionalAge, errors: tuple[Array, Array] | None = None) -> Rows:
    """`errors` are the bootstrap's, from `parameter_errors`."""
    rows, surface, rates = Rows(), fit.surface, fit.rates()
    if vectors := list(fit.vectors()):
        columns: Columns = {
            "parameter": [name for name, index, _ in vectors for _ in index],
            "index": np.concatenate([index for _, index, _ in vectors]),
            "value": np.concatenate([values for _, _, values in vectors]),
        }
        if errors:
            columns |= {"se": errors[0]} | quantile_columns(fit.recipe.forecast.quantiles, errors[1])
        estimated = np.isfinite(columns["value"])
        rows.add("parameters", {name: np.asarray(column)[estimated] for name, column in columns.items()})
    residuals, q = statistics.residuals(fit), death_probability(rates.T, surface.widths, basis).T
    rows.diagnostics += cap_caution(surface.ages, surface.widths, rates, basis)
    data = {
        "deaths": surface.deaths,
        "exposure": surface.exposures,
        "weight": surface.weights,
        "observed": surface.rates,
    }
    rows.add(
        "fitted", by_cell(surface.ages, surface.years, **data, m=rates, q=q, residual=residuals, filled=surface.filled)
    )
    rows.add("diagnostics", _diagnostics(fit, residuals))
    return rows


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
    years = known.sum(axis=0) > 1
    names += ["variance_by_year"] * int(years.sum())
    indices += surface.years[years].tolist()
    values += np.nanvar(residuals[:, years], axis=0, ddof=1).tolist()
    return {"statistic": names, "index": indices, "value": values}


def describe_bootstrap(fit: Fit, failures: Sequence[str] | None) -> Rows:
    rows, settings = Rows(), fit.recipe.forecast
    if failures is None:
        rows.diagnostics.append(
            Diagnostic.warning(
                "nothing-to-bootstrap", "It has no parameters to bootstrap, so its intervals are as without one."
            )
        )
        return rows
    scheme = settings.bootstrap_method if fit.surface.exposures is not None else "residual"
    rows.add("bootstrap", {"method": scheme, "replicates": settings.bootstrap, "failed": len(failures)})
    if failures:
        rows.diagnostics.append(
            Diagnostic.warning(
                "refits-failed",
                f"{len(failures)} of {settings.bootstrap} bootstrap refits failed and are left out of the intervals. "
                f"The first: {failures[0]}",
            )
        )
    return rows
