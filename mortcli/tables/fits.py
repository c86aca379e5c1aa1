"""parameters.csv, fitted.csv and bootstrap.csv."""

from collections.abc import Sequence

import numpy as np

from mortcli.arrays import Array
from mortcli.diagnostics import Diagnostic
from mortcli.models.family import Fit
from mortcli.rows import Columns, Rows, by_cell, quantile_columns


def describe_fit(fit: Fit, q: Array, residuals: Array, errors: tuple[Array, Array] | None = None) -> Rows:
    """One fit's rows of parameters.csv and fitted.csv. `errors` are the bootstrap's, from `parameter_errors`."""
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
    data = {
        "deaths": surface.deaths,
        "exposure": surface.exposures,
        "weight": surface.weights,
        "observed": surface.rates,
    }
    rows.add(
        "fitted", by_cell(surface.ages, surface.years, **data, m=rates, q=q, residual=residuals, filled=surface.filled)
    )
    return rows


def describe_bootstrap(fit: Fit, failures: Sequence[str] | None) -> Rows:
    rows, settings = Rows(), fit.recipe.forecast
    if failures is None:
        rows.diagnostics.append(
            Diagnostic.warning(
                "nothing-to-bootstrap", "It has no parameters to bootstrap, so its intervals are as without one."
            )
        )
        return rows
    method = settings.bootstrap_method if fit.surface.exposures is not None else "residual"
    rows.add("bootstrap", {"method": method, "replicates": settings.bootstrap, "failed": len(failures)})
    if failures:
        rows.diagnostics.append(
            Diagnostic.warning(
                "refits-failed",
                f"{len(failures)} of {settings.bootstrap} bootstrap refits failed and are left out of the intervals. "
                f"The first: {failures[0]}",
            )
        )
    return rows
