"""Ranking the models of a backtest."""

import numpy as np
import pandas as pd

from mortcli.diagnostics import Diagnostic
from mortcli.rows import Keys, Rows
from mortcli.wording import spans

_MEANS = ["mape", "bias", "coverage", "rate_coverage", "interval_score", "mape_log_q", "mape_mean", "mape_median"]
_MODEL = [*Keys._fields, "strategy"]


def ordinary_rows(scores: pd.DataFrame) -> pd.DataFrame:
    """The scores that models are ranked on: all but shock years. A series with nothing but shock years keeps them."""
    shock = scores["shock"].astype(bool)
    return scores[~shock | shock.groupby([scores["population"], scores["sex"]]).transform("all")]


def describe_scoring(scores: pd.DataFrame) -> Rows:
    rows, ranked = Rows(), ordinary_rows(scores)
    years, left_out = (table["origin"] + table["horizon"] for table in (ranked, scores.drop(ranked.index)))
    note = f"Models are ranked on the years {spans(years)}, forecast from origins {spans(ranked['origin'])}."
    if len(left_out):
        note += f" backtest.csv marks the shock years, {spans(left_out)}, and the ranking leaves them out."
    if ranked["shock"].any():
        rows.diagnostics.append(
            Diagnostic.warning(
                "ranked-on-shock-years",
                f"For some series only shock years, {spans(years[ranked['shock']])}, were forecast, so the ranking "
                "rests on those and says little about the models. Choose other backtest.origins.",
            )
        )
    rows.diagnostics.append(Diagnostic.note("backtest-years", note))
    return rows


def summarise_backtest(scores: pd.DataFrame, baseline: str) -> dict[str, pd.DataFrame]:
    """The ranking and the scores by horizon, for each series and, when there are several, for `all` together."""
    scores = ordinary_rows(scores).reindex(
        columns=scores.columns.union([*_MEANS, "rmse", "life_expectancy_error"], sort=False)
    )
    scores["forecast"] = scores.groupby(["population", "sex", "origin"]).ngroup()
    if len(scores.groupby(["population", "sex"])) > 1:
        scores = pd.concat([scores, scores.assign(population="all", sex="all")])
    scores = scores.assign(
        failed=scores["status"] != "converged",
        rmse=scores["rmse"] ** 2,
        life_expectancy_mae=scores["life_expectancy_error"].abs(),
    )
    averages = dict.fromkeys([*_MEANS, "rmse", "life_expectancy_mae"], "mean")
    horizons = scores.groupby([*_MODEL, "horizon"], sort=False).agg(averages)
    forecasts = scores.groupby([*_MODEL, "forecast"], sort=False).agg(averages | {"failed": "any"})
    by_model = forecasts.groupby(_MODEL, sort=False)
    counts = by_model.agg(origins=("failed", "size"), failed=("failed", "sum"), worst_mape=("mape", "max"))
    summary = counts.join(by_model.agg(averages)).reset_index()
    for table in (summary, horizons):
        table["rmse"] = np.sqrt(table["rmse"])

    # A model that failed somewhere was spared that forecast, so it ranks after those that made them all.
    summary["series"] = summary.groupby(["population", "sex"], sort=False).ngroup()
    summary = summary.sort_values(["series", "failed", "mape"], kind="stable")
    summary["rank"] = summary.groupby("series").cumcount() + 1
    naive = summary[summary["model"] == baseline].groupby("series")["mape"].first()
    summary["naive_mape"] = summary["series"].map(naive)
    return {
        "backtest_summary": summary.drop(columns="series").reset_index(drop=True),
        "backtest_horizons": horizons.reset_index(),
    }
