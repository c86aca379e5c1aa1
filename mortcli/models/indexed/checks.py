"""Signs that the process of an index should not be trusted."""

import numpy as np

from mortcli.arrays import Array
from mortcli.diagnostics import Diagnostic
from mortcli.models.indexed.fit import IndexedFit
from mortcli.timeseries.indices import IndexModel

_USUAL_CHANGE = 0.02  # in a large population's yearly ln m, however little of it shows through the noise
_MOSTLY_NOISE = 2.0  # the lasting variance assumed, over the most that the data can hold


def check_processes(model: IndexModel, key: str) -> list[Diagnostic]:
    return [
        Diagnostic.warning(
            "index-process",
            f"The {process.name} process of {name} {process.warning}. Choose another with forecast.{key}.",
        )
        for name, process in zip(model.names, model.processes, strict=True)
        if process.warning
    ]


def check_noise(fit: IndexedFit, model: IndexModel, presence: Array) -> list[Diagnostic]:
    """Warn if the period process takes chance in the count of deaths for lasting change.

    It looks at the mean log rate, weighted by deaths, whose Poisson variance is one over the year's deaths.
    """
    if fit.surface.deaths is None:
        return []
    deaths = fit.surface.counts()[0]
    years = np.flatnonzero(presence > 0.5)[-(fit.recipe.forecast.lookback or 0) :]
    loadings = fit.parameters.b @ deaths[:, years].sum(axis=1) / deaths[:, years].sum()
    changes = np.diff(loadings @ fit.parameters.k[:, years])[np.diff(years) == 1]
    lasting = (loadings * [process.lasting_sd for process in model.processes]) @ model.mixing
    yearly = deaths[:, years].sum(axis=0)
    noise = 2 * np.mean(1 / np.maximum(yearly, 1))
    times = lasting @ lasting / max(changes.var() - noise, _USUAL_CHANGE**2) if len(changes) > 2 else 0.0
    if times < _MOSTLY_NOISE or noise < lasting @ lasting / 2:
        return []
    return [
        Diagnostic.warning(
            "noisy-index",
            f"With about {yearly.mean():,.0f} deaths a year, much of the period index's movement is chance, which the "
            f"forecast takes as lasting. Intervals may be {np.sqrt(times):.1f} times too wide. To borrow a larger "
            "population's trend, fit the two with li-lee.",
        )
    ]
