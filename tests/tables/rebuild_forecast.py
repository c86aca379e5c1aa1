"""The central rates of forecast.csv from forecast_parameters.csv alone, as docs/outputs.md describes.

It needs only numpy and pandas, and must never import mortcli.
"""

import numpy as np
import pandas as pd


class Parameters:
    """One fit's rows by name: a number, a Series, or a DataFrame by age and year."""

    def __init__(self, rows):
        self.rows = dict(list(rows.groupby("parameter")))

    def __contains__(self, name):
        return name in self.rows

    def __getitem__(self, name):
        rows = self.rows[name]
        if rows["index"].isna().all():
            return rows["value"].item()
        rows = rows.astype({"index": int})
        if rows["year"].isna().all():
            return rows.set_index("index")["value"]
        return rows.astype({"year": int}).pivot(index="index", columns="year", values="value")


def rebuild(rows):
    """m by age and year, from one fit's rows."""
    p = Parameters(rows)
    years = np.arange(int(p["first_year"]), int(p["last_year"]) + 1)
    ages = p["width"].loc[: p["last_fitted_age"]].index.to_numpy()
    lasting = np.exp(log_rates(p, "", ages, years))
    rates = close(p, lasting * np.exp(excess(p, "", years)))
    if "long_term_rate" in p:
        rates *= converging(p, len(years)) / close(p, lasting)
    return pd.DataFrame(rates, p["width"].index, years)


def log_rates(p, prefix, ages, years):
    """The model's own ln m, without its excess."""
    if f"{prefix}weight" in p:
        members = [(f"{prefix}member{number}.", weight) for number, weight in p[f"{prefix}weight"].items()]
        return sum(weight * (log_rates(p, one, ages, years) + excess(p, one, years)) for one, weight in members)
    total = np.zeros((len(ages), len(years)))
    for name in ("a", "jump_off", "error_mean", "cohort_fade", "level", "cohort", "sex_parting"):
        if prefix + name in p:
            total += np.atleast_2d(np.transpose(np.asarray(p[prefix + name]))).T
    for loading, index, times in (("b", "k", years[None]), ("c", "g", years - ages[:, None])):
        term = 1
        while f"{prefix}{loading}{term}" in p:
            values = p[f"{prefix}{index}{term}"].loc[times.ravel()].to_numpy().reshape(times.shape)
            total += p[f"{prefix}{loading}{term}"].to_numpy()[:, None] * values
            term += 1
    if f"{prefix}link_logit" in p:
        return np.log(np.log1p(np.exp(total)))
    if f"{prefix}link_log_q" in p:
        return np.log(-np.log1p(-np.exp(np.minimum(total, -1e-9))))
    return total


def excess(p, prefix, years):
    if f"{prefix}excess" not in p:
        return 0.0
    sizes = p[f"{prefix}excess"]
    return sizes.to_numpy() @ 0.5 ** ((years - sizes.columns.to_numpy()[:, None]) / p[f"{prefix}half_life"])


def close(p, rates):
    """Rates over the fitted ages, carried on to the last age of the forecast."""
    ages, widths = p["width"].index.to_numpy(), p["width"].to_numpy()
    if "anchor_level" in p:
        top = rates[ages[: len(rates)] >= p["anchor_from_age"]].sum(axis=0)
        older = p["anchor_level"].to_numpy()[:, None] + np.outer(p["anchor_pace"], np.log(top))
        rates = np.vstack([rates, np.exp(older)])
    known = len(rates)
    if known == len(ages):
        return rates
    midpoints = ages + (widths - 1) / 2
    last = midpoints[known - 1]
    beyond = ages[known:, None] - last
    capped = np.minimum(rates, 0.99)
    line = np.log(rates if "final_rate" in p else capped / (1 - capped))
    if "final_logit" in p:
        level, slope = line[-1], (p["final_logit"] - line[-1]) / (120 - last)
    else:
        regressed = ages[:known] >= p["law_from_age"]
        slope, level = np.polyfit(midpoints[:known][regressed] - last, line[regressed], 1)
    slope = np.maximum(slope, p["least_slope"])
    if "final_rate" not in p:
        return np.vstack([rates, 1 / (1 + np.exp(-level - slope * beyond))])
    reach, target = max(110 - last, 5), np.maximum(np.log(p["final_rate"]), level)
    steps = np.minimum(beyond, reach)
    bend = (target - level - slope * reach) / (reach * (reach - 1))
    return np.vstack([rates, np.exp(np.minimum(level + slope * steps + bend * steps * (steps - 1), target))])


def converging(p, count):
    """The rates that start from the last data year's, with improvements that converge to the long-term rate."""
    now, long_term = p["improvement"], p["long_term_rate"]
    ages, ahead = now.index.to_numpy()[:, None], np.arange(1, count + 1)

    def towards(start_age, end_age, period):
        start, end = np.interp(start_age, now.index, now), np.interp(end_age, long_term.index, long_term)
        done = np.minimum(ahead / period, 1)
        return start + (end - start) * done**2 * (3 - 2 * done)

    period = p["convergence_cohort"]
    along_cohorts = towards(ages - ahead, ages + np.maximum(period - ahead, 0), period)
    factors = np.cumprod(1 - (towards(ages, ages, p["convergence_age"]) + along_cohorts) / 2, axis=1)
    factors = pd.DataFrame(factors).groupby(np.repeat(p["width"].index, p["width"].astype(int))).mean().to_numpy()
    start = close(p, p["start"].to_numpy()[:, None])
    if p["uniform_deaths"]:
        start = np.minimum(start, 2)
        q = np.minimum(start / (1 + start / 2) * factors, 1)
        return q / (1 - q / 2)
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.minimum(-np.expm1(-start) * factors, 1)), 1e6)
