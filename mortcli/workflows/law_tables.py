"""distributions.csv and the quantiles behind the report's Q-Q plots."""

from dataclasses import asdict

import numpy as np

from mortcli.arrays import Array
from mortcli.estimation.statistics import aic, bic
from mortcli.forecast.forecaster import Forecaster
from mortcli.laws.families import Law
from mortcli.laws.fitting import loglik
from mortcli.laws.goodness import Distances, distances, moments, simulated_distances
from mortcli.randomness import Stream
from mortcli.workflows.jobs import Keys
from mortcli.workflows.rows import Columns, Rows

_PLOTTED = 200


def describe_laws(keys: Keys, forecaster: Forecaster, replicates: int, stream: Stream) -> Rows:
    rows = Rows()

    def add(series: str, law: Law, selected: bool, scores: Columns, values: Array, noise: Array | None) -> None:
        columns = {"series": series, "law": law.name, "selected": selected} | scores
        columns |= distances(law, values, noise)._asdict() | moments(values)._asdict()
        del columns["mean"], columns["sd"]
        if replicates:
            simulated = simulated_distances(
                law, len(values), noise, replicates, stream.child(series, law.name).generator()
            )
            for percent in (5, 1):
                critical = np.quantile(simulated, 1 - percent / 100, axis=0)
                columns |= {
                    f"{name}_critical_{percent}": at for name, at in zip(Distances._fields, critical, strict=True)
                }
        rows.add("distributions", keys, columns | {"law_sd": np.sqrt(law.variance)} | asdict(law))
        rows.add("qq", keys, {"series": series, "law": law.name} | _quantile_pairs(law, values, noise))

    for number, member in enumerate(forecaster.members, start=1):
        prefix = f"member{number}." if forecaster.fit.members else ""
        n_obs = int((member.fit.surface.weights > 0).sum())
        for rank, trial in enumerate(member.fit.trials):
            scores = _scores(trial.loglik, trial.n_params, n_obs) | {"expected_loglik": trial.expected_loglik}
            add(
                f"{prefix}residuals",
                trial.law,
                rank == 0,
                scores,
                trial.residuals,
                trial.noise if trial.noise.any() else None,
            )
        for model in member.index_models:
            for name, tried in zip(model.names, model.innovations, strict=False):
                for rank, law in enumerate(tried.laws):
                    scores = _scores(loglik(law, tried.values), law.n_params, len(tried.values))
                    add(prefix + name, law, rank == 0, scores, tried.values, None)
    return rows


def _scores(value: float, n_params: float, n_obs: int) -> Columns:
    return {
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
