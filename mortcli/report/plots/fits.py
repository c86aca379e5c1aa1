"""The plots of one fit. `tables` hold that fit's rows alone."""

from collections.abc import Callable, Mapping
from functools import partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from mortcli.models.family import PlotLabels
from mortcli.report.plots.canvas import COLOURS, Drawing, band, finish, label, legend, panels, quantile_names

Tables = Mapping[str, pd.DataFrame]
LabelsOf = Callable[[str], PlotLabels | None]
_MOST_VECTORS = 9
_MOST_INDICES = 4


class _Vector(NamedTuple):
    name: str
    labels: PlotLabels
    rows: pd.DataFrame

    def label(self, axes: Axes) -> None:
        label(axes, f"{self.name}: {self.labels.description}", self.labels.x_label, self.labels.y_label)


def plots_of_fit(tables: Tables, least_squares: bool, labels_of: LabelsOf) -> dict[str, Callable[[], Drawing]]:
    """A function to draw each plot that the fit's tables allow, by the plot's name."""

    def vectors(table: str) -> list[_Vector]:
        groups = tables[table].groupby("parameter", sort=False) if table in tables else []
        return [_Vector(str(name), labels, rows) for name, rows in groups if (labels := labels_of(str(name)))]

    plots: dict[str, Callable[[], Drawing]] = {}
    if parameters := vectors("parameters"):
        plots["parameters"] = partial(_parameters, parameters)
    if "components" in tables:
        plots["components"] = partial(_components, tables["components"])
    if "fitted" in tables and tables["fitted"]["residual"].abs().max() > 1e-4:
        plots["residuals"] = partial(_residuals, tables["fitted"], least_squares)
    if "qq" in tables:
        plots["laws"] = partial(_laws, tables["qq"])
    if {"forecast", "fitted"} <= tables.keys():
        plots["forecast"] = partial(_fans, tables, vectors("indices")[:_MOST_INDICES])
    if published := vectors("update_indices"):
        plots["updates"] = partial(_vintages, published[:_MOST_INDICES])
    return plots


def _parameters(every: list[_Vector]) -> Drawing:
    # A loading that is the same at every age is part of the formula, not a finding.
    vectors = [vector for vector in every if np.ptp(vector.rows["value"]) > 1e-12]
    axes = panels(min(len(vectors), _MOST_VECTORS) or 1)
    for one, vector in zip(axes, vectors, strict=False):
        band(one, vector.rows, "index", COLOURS[0])
        one.plot(vector.rows["index"], vector.rows["value"], color=COLOURS[0])
        vector.label(one)
    intervals = ", with bootstrap intervals" if quantile_names(every[0].rows) else ""
    return finish(axes[0], "parameters", f"Fitted parameters{intervals}.")


def _residuals(table: pd.DataFrame, least_squares: bool) -> Drawing:
    unit = "Residual (link scale)" if least_squares else "Deviance residual"
    heat, spread = panels(2, height=3.3)
    heat.set_position((0.06, 0.15, 0.54, 0.75))
    spread.set_position((0.755, 0.15, 0.23, 0.75))
    grid = table.pivot(index="age", columns="year", values="residual")
    values = np.sort(table["residual"].dropna().to_numpy())
    reach = float(np.quantile(np.abs(values), 0.98)) or 1.0
    palette = colormaps["RdBu_r"].with_extremes(bad="#bbbbbb")
    mesh = heat.pcolormesh(
        grid.columns, grid.index, grid.to_numpy(), cmap=palette, vmin=-reach, vmax=reach, shading="nearest"
    )
    heat.figure.colorbar(mesh, cax=heat.figure.add_axes((0.61, 0.15, 0.013, 0.75)), label=unit)
    label(heat, "Residuals by age and year", "Year", "Age (years)")

    normal = NormalDist(values.mean(), values.std() or 1.0)
    expected = [normal.inv_cdf((rank + 0.5) / len(values)) for rank in range(len(values))]
    spread.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    spread.plot(expected, values, ".", markersize=3, color=COLOURS[0])
    label(spread, "Q-Q plot against a normal law", "Normal quantile", unit)
    caption = "Red is more deaths than fitted; grey has no weight. Diagonal stripes are cohorts that the model misses."
    return finish(heat, "residuals", caption)


def _components(table: pd.DataFrame) -> Drawing:
    axes = panels(3, height=3.3, left=0.055, right=0.96)
    shown = {
        "pace": ("Pace of improvement (% a year)", 1, "RdBu"),
        "cohort": ("Cohort effect (% of the rate)", 100, "RdBu_r"),
        "shock": ("Passing shocks (% of the rate)", 100, "RdBu_r"),
    }
    for one, (column, (title, scale, palette)) in zip(axes, shown.items(), strict=True):
        grid = scale * table.pivot(index="age", columns="year", values=column)
        reach = float(np.quantile(np.abs(grid.to_numpy()), 0.99)) or 1.0
        mesh = one.pcolormesh(
            grid.columns, grid.index, grid.to_numpy(), cmap=palette, vmin=-reach, vmax=reach, shading="nearest"
        )
        one.figure.colorbar(mesh, ax=one, pad=0.02, aspect=30)
        label(one, title, "Year", "Age (years)")
    return finish(axes[0], "components", "The parts of the fitted rates. Blue is falling or lower mortality.")


def _laws(table: pd.DataFrame) -> Drawing:
    series = list(table.groupby("series", sort=False))[:_MOST_VECTORS]
    axes = panels(len(series), height=3.0)
    for one, (name, rows) in zip(axes, series, strict=True):
        one.axline((0, 0), slope=1, color="grey", linewidth=0.8)
        laws = list(rows.groupby("law", sort=False))
        order = ["normal", "jd", "vg", "nig"]
        marks = [
            one.plot(
                points["expected"],
                points["observed"],
                "os^x"[order.index(str(law))],
                markersize=3,
                alpha=0.7,
                color=COLOURS[order.index(str(law))],
            )[0]
            for law, points in laws
        ]
        names = [f"{law} (selected)" if at == 0 else f"{law}" for at, (law, _) in enumerate(laws)]
        legend(one, marks, names, loc="upper left")
        residual = str(name).endswith("residuals")
        label(
            one,
            str(name) if residual else f"{name} innovations",
            "Quantile of the fitted law",
            "Error in ln m" if residual else "Innovation (link scale)",
        )
    return finish(
        axes[0], "laws", "Q-Q plots against the fitted laws. The closer to the line, the better the law fits."
    )


def _fans(tables: Tables, indices: list[_Vector]) -> Drawing:
    count = len(indices) + 1
    axes = panels(count, columns=2 if count in (2, 4) else 3)
    for one, vector in zip(axes, indices, strict=False):
        _fan(one, vector.rows, "index", vector.rows["projected"].astype(bool))
        vector.label(one)
    _rate_fan(axes[len(indices)], tables["fitted"], tables["forecast"])
    names = quantile_names(tables["forecast"], "m_")
    shading = f" Bands run from the {names[0][3:]}% to the {names[-1][3:]}% quantile." if len(names) > 1 else ""
    return finish(axes[0], "forecast", f"Past (solid, or dots where observed) and central forecast (dashed).{shading}")


def _fan(axes: Axes, rows: pd.DataFrame, across: str, ahead: pd.Series) -> None:
    band(axes, rows[ahead], across, COLOURS[0])
    axes.plot(rows[across][~ahead], rows["value"][~ahead], color=COLOURS[0])
    joined = ahead | ahead.shift(-1, fill_value=False)
    axes.plot(rows[across][joined], rows["value"][joined], "--", color=COLOURS[0])


def _rate_fan(axes: Axes, fitted: pd.DataFrame, forecast: pd.DataFrame) -> None:
    ages = np.unique(fitted["age"])
    shown = np.unique(ages[[len(ages) // 7, len(ages) // 2, -1 - len(ages) // 7]])
    for number, age in enumerate(shown):
        past = fitted[(fitted["age"] == age) & (fitted["observed"] > 0)]
        future = forecast[forecast["age"] == age]
        axes.plot(past["year"], past["observed"], ".", markersize=2.5, color=COLOURS[number])
        band(axes, future, "year", COLOURS[number], "m_")
        axes.plot(future["year"], future["m"], "--", color=COLOURS[number])
        axes.annotate(
            f"age {age}",
            (future["year"].iloc[0], future["m"].iloc[0]),
            xytext=(3, 4),
            textcoords="offset points",
            fontsize=8,
        )
    axes.set_yscale("log")
    axes.yaxis.set(
        major_locator=LogLocator(subs=(1, 3)),
        minor_locator=NullLocator(),
        major_formatter=FuncFormatter(lambda value, _: f"{1000 * value:g}"),
    )
    label(axes, "Death rates", "Year", "Per 1000 a year (log scale)")


def _vintages(series: list[_Vector]) -> Drawing:
    axes = panels(len(series), columns=2)
    for one, vector in zip(axes, series, strict=True):
        vintages = list(vector.rows.groupby("last_year"))
        lines = [
            one.plot(
                points["index"],
                points["value"],
                color=colormaps["viridis"](0.9 * at / max(len(vintages) - 1, 1)),
                zorder=-at,
            )[0]
            for at, (_, points) in enumerate(vintages)
        ]
        legend(one, [lines[0], lines[-1]], [f"data to {vintages[at][0]}" for at in (0, -1)])
        vector.label(one)
    return finish(
        axes[0],
        "updates",
        "The indices after each update. Where the lines lie on one another, published values did not move.",
    )
