"""indices.csv and processes.csv, and the laws tried for the innovations."""

import numpy as np

from mortcli.data.surface import Surface
from mortcli.distributions.fitting import loglik
from mortcli.fit_failures import require_finite
from mortcli.models.family import TableRequest
from mortcli.models.indexed.distribution_tables import describe_law, law_scores
from mortcli.quantiles import quantiles_in_place
from mortcli.rows import Rows, quantile_columns
from mortcli.timeseries.indices import IndexModel

_INDEX_PATHS = 5000


def describe_indices(model: IndexModel, end: int, request: TableRequest, prefix: str) -> Rows:
    rows = Rows()
    levels = request.levels
    times = np.arange(model.first, end + 1)
    central = model.path(model.first, len(times))[:, :, 0]
    ahead = times > model.last
    bands = np.full((len(times), len(model.names), len(levels)), np.nan)
    if request.paths:
        rng = request.stream.child(*model.names).generator()
        drawn = model.stream(model.last + 1, min(request.paths, _INDEX_PATHS), rng)
        for at in np.flatnonzero(ahead).tolist():
            bands[at] = quantiles_in_place(next(drawn), levels)
        require_finite("indices", bands[ahead])
    correlations = model.mixing @ model.mixing.T
    for at, (name, process) in enumerate(zip(model.names, model.processes, strict=True)):
        columns = {"parameter": prefix + name, "index": times, "value": central[:, at], "projected": ahead}
        rows.add("indices", columns | (quantile_columns(levels, bands[:, at]) if request.paths else {}))
        described = {"series": prefix + name, "process": process.name, "drift": process.drift}
        described |= {"drift_se": process.drift_se, "sd": process.sd, "last": model.last} | process.estimates
        pairs = zip(model.names[: min(at, 5)], correlations[at], strict=False)
        rows.add("processes", described | {f"correlation_{other}": value for other, value in pairs})
    return rows


def describe_innovations(model: IndexModel, surface: Surface, request: TableRequest, prefix: str) -> Rows:
    rows = Rows()
    for name, tried in zip(model.names, model.innovations, strict=False):
        for rank, law in enumerate(tried.laws):
            scores = law_scores(rank == 0, loglik(law, tried.values), law.n_params, len(tried.values))
            rows.extend(describe_law(prefix + name, law, scores, tried.values, None, surface, request))
    return rows
