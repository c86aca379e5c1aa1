"""Summary statistics of a fit's residuals, for diagnostics.csv."""

import numpy as np

from mortcli.arrays import Array
from mortcli.distributions.goodness_of_fit import moments
from mortcli.models import statistics
from mortcli.models.family import Fit
from mortcli.rows import Columns
from mortcli.solvers.parameters import cohort_sums


def residual_statistics(fit: Fit, residuals: Array) -> Columns:
    known, surface = np.isfinite(residuals) * 1.0, fit.surface
    summary = moments(residuals[known > 0])._asdict() | {"overdispersion": statistics.overdispersion(fit)}
    names = list(summary)
    indices = [np.nan] * len(summary)
    values = list(summary.values())
    margins = [
        ("age", surface.ages, lambda grid: grid.sum(axis=1)),
        ("year", surface.years, lambda grid: grid.sum(axis=0)),
    ]
    if not surface.is_grouped:
        margins.append(("cohort", surface.birth_years, cohort_sums))
    for name, index, total in margins:
        counts, sums = total(known), total(np.nan_to_num(residuals))
        names += [f"mean_by_{name}"] * int((counts > 0).sum())
        indices += index[counts > 0].tolist()
        values += (sums[counts > 0] / counts[counts > 0]).tolist()
    years = known.sum(axis=0) > 1
    names += ["variance_by_year"] * int(years.sum())
    indices += surface.years[years].tolist()
    values += np.nanvar(residuals[:, years], axis=0, ddof=1).tolist()
    return {"statistic": names, "index": indices, "value": values}
