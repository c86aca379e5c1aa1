"""The report's plot of life expectancy: as observed each year, and as each model forecasts it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mortcli.report.plots.canvas import (
    Drawing,
    Palette,
    band,
    finish,
    label,
    legend_above,
    legend_room,
    panels,
    quantile_names,
)
from mortcli.tables.columns import KEYS

_SERIES = ["population", "sex"]
_PANELS = 32  # in one picture
_MOST_PICTURES = 8
_AGE = 65


def life_expectancy(tables: Mapping[str, pd.DataFrame], palette: Palette, on_basis: bool) -> Iterator[Drawing]:
    history, trend = tables.get("life_expectancy_history"), tables.get("life_expectancy_trend")
    if history is None and len(tables.get("fitted", ())) and len(tables.get("forecast", ())):
        history = _within_fitted_ages(tables["fitted"], tables["forecast"])
        trend = None
    if history is None or not len(history):
        return
    series = list(history.groupby(_SERIES, sort=False))[: _PANELS * _MOST_PICTURES]
    trends = {} if trend is None else dict(list(trend.groupby(_SERIES, sort=False)))
    columns, height = (min(len(series), 2), 3.6) if len(series) <= 4 else (4, 2.1)
    for first in range(0, len(series), _PANELS):
        shown, handles = series[first : first + _PANELS], dict[str, Any]()
        axes = panels(len(shown), columns, height, 0.055, above=legend_room(len(palette.colours) * (1 + on_basis) + 1))
        for one, (names, rows) in zip(axes, shown, strict=True):
            handles |= _draw(one, rows, trends.get(names), palette, on_basis)
            age, end = rows["age"].iloc[0], rows["to_age"].iloc[0]
            what = f"at {age}" if pd.isna(end) else f"from {age} to {end:.0f}"
            title = f"{names[0][:20]} {names[1]}" + (f": life expectancy {what}" if columns < 4 else f" {what}")
            x_label, y_label = ("Year", "Years") if columns < 4 else ("", "")
            label(one, title, x_label, y_label)
        legend_above(axes[0], handles)
        name = f"life-expectancy-{1 + first // _PANELS}" if first else "life-expectancy"
        yield finish(axes[0], name, _caption(history, trend, on_basis))


def _draw(
    axes: Axes, rows: pd.DataFrame, trend: pd.DataFrame | None, palette: Palette, on_basis: bool
) -> dict[str, Any]:
    seen = rows.dropna(subset="observed").drop_duplicates("year")
    handles = {"observed": axes.plot(seen["year"], seen["observed"], ".", markersize=3.5, color="#333333", zorder=3)[0]}
    last = seen["year"].max() if len(seen) else 0
    models = list(palette.by_model(rows))
    for name, colour, own in models:
        ahead = own[own["year"] > last]
        handles[name] = axes.plot(ahead["year"], ahead["value"], color=colour, linewidth=1.0 if on_basis else 1.7)[0]
    axes.autoscale_view()
    low, high = axes.get_ylim()
    for name, colour, own in (
        palette.by_model(trend) if trend is not None and trend["age"].iloc[0] == rows["age"].iloc[0] else ()
    ):
        ahead = own[own["year"] > last]
        band(axes, ahead, "year", colour, alpha=0.25 / len(models) ** 0.7)
        if on_basis:
            handles[f"{name} on the basis"] = axes.plot(
                ahead["year"], ahead["value"], "--", color=colour, linewidth=1.7
            )[0]
    # One wild band would flatten everything else.
    axes.set_ylim(max(axes.get_ylim()[0], 2 * low - high), min(axes.get_ylim()[1], 2 * high - low))
    return handles


def _caption(history: pd.DataFrame, trend: pd.DataFrame | None, on_basis: bool) -> str:
    levels = [] if trend is None else quantile_names(trend)
    parts = [
        "Period life expectancy in years: at each year's own death rates, as observed (dots) and forecast (lines)."
    ]
    if history["to_age"].notna().any():
        parts.append("Only the years lived within those ages count.")
    if on_basis:
        parts.append("Dots and thin lines are the population's; dashed lines and their bands are on the base table.")
    if len(levels) > 1:
        parts.append(f"Bands run from the {levels[0][1:]}% to the {levels[-1][1:]}% point of the simulated paths.")
    return " ".join(parts)


def _within_fitted_ages(fitted: pd.DataFrame, forecast: pd.DataFrame) -> pd.DataFrame:
    """For a run with no closure: the years lived from about 65 to the start of the last fitted age."""
    future, parts = dict(list(forecast.groupby(KEYS, sort=False))), []
    for keys, own in fitted.groupby(KEYS, sort=False):
        ages = np.unique(own["age"])
        ages = ages[min(np.searchsorted(ages, _AGE), max(len(ages) - 10, 0)) :]
        for name, table, column in (("observed", own, "observed"), ("value", future.get(keys), "m")):
            if table is not None and len(ages) > 1:
                table = table[table["age"].isin(ages[:-1])]
                rates = np.maximum(table[column].to_numpy().reshape(-1, len(ages) - 1), 1e-12)
                hazards = rates * np.diff(ages)
                lived = (np.exp(hazards - np.cumsum(hazards, axis=1)) * -np.expm1(-hazards) / rates).sum(axis=1)
                labels = dict(zip(KEYS, keys, strict=True)) | {"age": ages[0], "to_age": ages[-1]}
                parts.append(
                    pd.DataFrame(
                        labels | {"year": table["year"].unique(), "observed": np.nan, "value": np.nan} | {name: lived}
                    )
                )
    return pd.concat(parts) if parts else pd.DataFrame()
