"""The loadings and indices of a central forecast, by the names that parameters.csv gives them."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.models.forecast_parameters import ForecastParameter
from mortcli.models.indexed.draws import Draws
from mortcli.models.indexed.fit import IndexedFit


def forecast_terms(fit: IndexedFit, central: Draws, years: Integers) -> Iterator[ForecastParameter]:
    """Each term of the `central` path. Its index is as fitted until the first time that the path uses."""
    surface, ages = fit.surface, fit.surface.ages
    k = np.concatenate(list(islice(central.k, len(years))), axis=1)
    g = np.concatenate([central.known_g, central.future_g])[:, :, 0].T
    born = years[0] - ages[-1] + np.arange(g.shape[1])
    for term, (loading, fitted, used) in enumerate(zip(central.b, fit.parameters.k, k, strict=True), start=1):
        yield ForecastParameter(f"b{term}", loading[:, 0], ages)
        yield _continued(f"k{term}", surface.years, fitted, years, used)
    for term, (loading, fitted, used) in enumerate(zip(central.c, fit.parameters.g, g, strict=True), start=1):
        yield ForecastParameter(f"c{term}", loading[:, 0], ages)
        yield _continued(f"g{term}", surface.birth_years, fitted, born, used)
    if central.correction.any():
        yield ForecastParameter("cohort_fade", central.correction.T, ages, years)


def _continued(name: str, past: Integers, fitted: Array, times: Integers, used: Array) -> ForecastParameter:
    earlier = (past < times[0]) & np.isfinite(fitted)
    return ForecastParameter(name, np.append(fitted[earlier], used), np.append(past[earlier], times))
