"""distributions.csv and the quantiles behind the report's Q-Q plots."""

from dataclasses import asdict

import numpy as np

from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.distributions.families import Law
from mortcli.distributions.goodness_of_fit import Distances, distances, moments, simulated_distances
from mortcli.models.family import TableRequest
from mortcli.rows import Columns, Rows
from mortcli.solvers.likelihoods import aic, bic

_PLOTTED = 200


def describe_law(
    series: str, law: Law, scores: Columns, values: Array, noise: Array | None, surface: Surface, request: TableRequest
) -> Rows:
    """The rows of distributions.csv and qq.csv for one fitted law.

    `noise` is the Poisson variance in each value that the law is not meant to explain.
    """
    rows, named = Rows(), {"series": series, "law": law.name}
    columns = named | scores | distances(law, values, noise)._asdict() | moments(values)._asdict()
    del columns["mean"], columns["sd"]
    if request.law_replicates:
        rng = request.stream.child(surface.population, surface.sex, series, law.name).generator()
        simulated = simulated_distances(law, len(values), noise, request.law_replicates, rng)
        for percent in (5, 1):
            critical = np.quantile(simulated, 1 - percent / 100, axis=0)
            columns |= {f"{name}_critical_{percent}": at for name, at in zip(Distances._fields, critical, strict=True)}
    rows.add("distributions", columns | {"law_sd": np.sqrt(law.variance)} | asdict(law))
    rows.add("qq", named | _quantile_pairs(law, values, noise))
    return rows


def law_scores(selected: bool, value: float, n_params: float, n_obs: int) -> Columns:
    return {
        "selected": selected,
        "loglik": value,
        "aic": aic(value, n_params),
        "bic": bic(value, n_params, n_obs),
        "n_obs": n_obs,
        "n_params": n_params,
    }


def _quantile_pairs(law: Law, values: Array, noise: Array | None) -> Columns:
    """Order statistics, denser in the tails, against the law's quantiles with the cells' Poisson noise added."""
    spacing = (1 - np.cos(np.linspace(0, np.pi, min(len(values), _PLOTTED)))) / 2
    ranks = (
        np.unique(np.round(spacing * (len(values) - 1)).astype(int))
        if len(values) > _PLOTTED
        else np.arange(len(values))
    )
    grid = np.sqrt(law.variance + (0 if noise is None else noise.mean())) * np.sinh(np.linspace(-4, 4, 401))
    variances = [0.0] if noise is None else np.quantile(noise, (np.arange(12) + 0.5) / 12)
    levels = np.mean([law.mixture().cdf(grid, variance) for variance in variances], axis=0)
    return {"expected": np.interp((ranks + 0.5) / len(values), levels, grid), "observed": np.sort(values)[ranks]}
