"""The plots that compare fits."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mortcli.output.report.canvas import COLOURS, Drawing, finish, label, legend, line_style, panels

_MOST_SERIES = 60
_MOST_PANELS = 6
_MOST_MODELS = 21


def _by_model(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    several = table.groupby("model")["estimator"].nunique().max() > 1
    groups = table.groupby(["model", "estimator"], sort=False)
    return [(f"{model} {estimator}" if several else str(model), rows) for (model, estimator), rows in groups][
        :_MOST_MODELS
    ]


def _legend_beside(axes: Axes, handles: list[Any], names: list[str]) -> None:
    legend(axes, handles, names, loc="upper left", bbox_to_anchor=(1.02, 1.05))


def overview(tables: Mapping[str, pd.DataFrame]) -> Iterator[Drawing]:
    """Every series on one axis, for a run too large to show fit by fit."""
    lives = tables.get("life_expectancy")
    if lives is not None and len(lives):
        first = (
            lives[lives["kind"] == "cohort"].groupby(["population", "sex", "model", "estimator"], sort=False).head(1)
        )
        yield _dots(
            first, "value", f"Cohort life expectancy at {first['age'].iloc[0]} (years)", "overview-life-expectancy"
        )
    if tables["statistics"]["mape"].notna().any():
        yield _dots(tables["statistics"], "mape", "Mean error of the fitted rates (%)", "overview-fit")


def _dots(table: pd.DataFrame, column: str, unit: str, name: str) -> Drawing:
    table = table.assign(series=table["population"] + " " + table["sex"])
    order = table.groupby("series")[column].median().sort_values().index[:_MOST_SERIES].tolist()
    (axes,) = panels(1, 1, height=max(3.0, 1 + 0.17 * len(order)), left=0.18, right=0.84)
    models, marks = _by_model(table[table["series"].isin(order)]), []
    for number, (_, rows) in enumerate(models):
        heights = [order.index(series) for series in rows["series"]]
        marks += axes.plot(
            rows[column],
            heights,
            "os^"[number // len(COLOURS)],
            markersize=4,
            alpha=0.8,
            color=line_style(number)["color"],
        )
    axes.set_yticks(range(len(order)), [series[:26] for series in order], fontsize=8)
    axes.xaxis.set_major_locator(MaxNLocator(8))
    axes.grid(axis="y", color="#eeeeee")
    label(axes, "", unit, "")
    _legend_beside(axes, marks, [model for model, _ in models])
    return finish(axes, name, f"{unit}, for each population and model.")


def annuity_distributions(table: pd.DataFrame) -> Drawing:
    groups = list(table.groupby(["population", "sex", "annuity", "age", "year"], sort=False))
    shown = [groups[at] for at in np.unique(np.linspace(0, len(groups) - 1, _MOST_PANELS).astype(int))]
    axes, names = panels(len(shown), columns=2, right=0.86), [name for name, _ in _by_model(table)]
    handles = {}
    for one, ((population, sex, annuity, age, year), rows) in zip(axes, shown, strict=True):
        for name, bins in _by_model(rows):
            density = bins["share"] / (bins["high"] - bins["low"])
            style = line_style(names.index(name) if name in names else 0)
            handles[name] = one.plot((bins["low"] + bins["high"]) / 2, density, **style)[0]
        one.xaxis.set_major_locator(MaxNLocator(6))
        label(
            one,
            f"{population[:20]} {sex}: {annuity[:20]} at {age} in {year}",
            "Value of 1 a year",
            "Density (per unit of value)",
        )
    _legend_beside(axes[min(1, len(axes) - 1)], list(handles.values()), list(handles))
    part = f" {len(shown)} of {len(groups)} are shown." if len(shown) < len(groups) else ""
    return finish(axes[0], "annuity-distributions", f"Annuity values over the simulated paths.{part}")


def backtest(horizons: pd.DataFrame, ages: pd.DataFrame | None, target: float) -> Drawing:
    overall = horizons[(horizons["population"] == "all") & (horizons["sex"] == "all")]
    models = _by_model(overall if len(overall) else horizons)
    if ages is not None and "shock" in ages and not ages["shock"].all():
        ages = ages[~ages["shock"].astype(bool)]
    covered = horizons["coverage"].notna().any()
    axes = panels(1 + covered + (ages is not None), height=3.4, right=0.87)
    lines = []
    for number, (_, rows) in enumerate(models):
        lines += axes[0].plot(rows["horizon"], rows["mape"], marker=".", **line_style(number))
        if covered:
            axes[1].plot(rows["horizon"], 100 * rows["coverage"], marker=".", **line_style(number))
        if ages is not None:
            own = ages[(ages["model"] == rows["model"].iloc[0]) & (ages["estimator"] == rows["estimator"].iloc[0])]
            by_band = own.groupby((own["first_age"] + own["last_age"]) / 2)["mape"].mean()
            axes[-1].plot(by_band.index, by_band.to_numpy(), marker=".", **line_style(number))
    label(axes[0], "Error by horizon", "Years ahead", "Mean absolute error in m (%)")
    axes[0].set_ylim(bottom=0)
    if covered:
        axes[1].axhline(100 * target, color="grey", linewidth=0.8, linestyle="--")
        label(axes[1], "Coverage by horizon", "Years ahead", "Observed rates inside the interval (%)")
        axes[1].set_ylim(top=100)
    if ages is not None:
        label(axes[-1], "Error by age", "Middle of the age band (years)", "Mean absolute error in m (%)")
        axes[-1].set_ylim(bottom=0)
    _legend_beside(axes[-1], lines, [name for name, _ in models])
    aim = f" An interval that holds covers {100 * target:g}% (the dashed line)." if covered else ""
    return finish(axes[0], "backtest", f"Averages over every origin and population.{aim}")
