"""The distributions of annuities and of a scheme, and the scheme's cash flows."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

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

Tables = Mapping[str, pd.DataFrame]
_MOST_PANELS = 6
_MOST_LABELLED = 4  # models
_MARKS = "Below each curve, the dot is the central value and the bar runs between the percentiles in the table."


def _distribution(
    axes: Axes, bins: pd.DataFrame, values: pd.DataFrame, palette: Palette, how: str, unit: float = 1
) -> dict[str, Any]:
    handles = {}
    top = (bins["share"] / (bins["high"] - bins["low"])).max()
    levels = quantile_names(values)
    for name, colour, own in palette.by_model(bins):
        middles = (own["low"] + own["high"]) / 2 / unit
        heights = own["share"] / (own["high"] - own["low"]) / top
        handles[name] = axes.plot(middles, heights, color=colour)[0]
        axes.fill_between(middles, heights, color=colour, alpha=0.1, linewidth=0)
    marked = list(palette.by_model(values))
    step = 0.24 if len(marked) <= _MOST_LABELLED else 0.6 / len(marked)
    for number, (_, colour, own) in enumerate(marked, start=1):
        row, height = own.iloc[0], -step * number
        outer = [level for level in levels[:1] + levels[-1:] if pd.notna(row[level])]
        points = {"value": row["value"] / unit} | {level: row[level] / unit for level in outer}
        axes.plot([points[level] for level in outer], [height] * len(outer), "|-", color=colour)
        axes.plot(points["value"], height, "o", markersize=5, color=colour)
        axes.vlines(points["value"], 0, 1, color=colour, linewidth=0.7, linestyle=":")
        for level, point in points.items() if len(marked) <= _MOST_LABELLED else ():
            side = 0 if level == "value" else 1 if level == levels[-1] else -1
            words = format(point, how) if level == "value" else f"{level}: {point:{how}}"
            place: dict[str, Any] = {"xytext": (5 * side, -3 if side else 5), "ha": ("center", "left", "right")[side]}
            axes.annotate(words, (point, height), textcoords="offset points", fontsize=8, color=colour, **place)
    axes.set(yticks=[], ylim=(-step * len(marked) - 0.12, 1.05))
    axes.margins(x=0.08)
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    return handles


def annuities(tables: Tables, palette: Palette) -> Iterator[Drawing]:
    if not {"annuity_distribution", "annuities"} <= tables.keys():
        return
    keys = ["population", "sex", "annuity", "age", "year"]
    groups = list(tables["annuity_distribution"].groupby(keys, sort=False))
    values = tables["annuities"].groupby(keys)
    shown = [groups[at] for at in np.unique(np.linspace(0, len(groups) - 1, _MOST_PANELS).round().astype(int))]
    axes = panels(len(shown), min(len(shown), 2), 3.1, 0.03, 0.97, legend_room(len(palette.colours)))
    handles: dict[str, Any] = {}
    for one, (names, bins) in zip(axes, shown, strict=True):
        handles |= _distribution(one, bins, values.get_group(names), palette, ".3f")
        population, sex, annuity, age, year = names
        label(one, f"{population[:20]} {sex}: {annuity[:20]} at {age:g} in {year}", "Value of 1 a year", "")
    legend_above(axes[0], handles)
    part = f" {len(shown)} of {len(groups)} are shown." if len(shown) < len(groups) else ""
    yield finish(axes[0], "annuity-distributions", f"Annuity values over the simulated paths. {_MARKS}{part}")


def scheme(tables: Tables, palette: Palette) -> Iterator[Drawing]:
    if not {"scheme", "scheme_cash_flows"} <= tables.keys():
        return
    totals = {
        name: tables[name].query("sex == 'all'")
        for name in ("scheme", "scheme_cash_flows", "scheme_distribution")
        if name in tables
    }
    for number, population in enumerate(totals["scheme"]["population"].unique()[:_MOST_PANELS]):
        values, flows, *bins = (table[table["population"] == population] for table in totals.values())
        bins = [one for one in bins if len(one)]
        (unit, words) = _unit(values["value"].max())
        axes = panels(1 + len(bins), 1 + len(bins), 3.3, 0.07, 0.97, legend_room(len(palette.colours)))
        handles = {}
        flows = flows[flows["year"] <= flows["year"][flows["amount"] > flows["amount"].max() / 1000].max()]
        for name, colour, own in palette.by_model(flows):
            band(axes[0], own, "year", colour)
            handles[name] = axes[0].plot(own["year"], own["amount"], color=colour)[0]
        size, sized = _unit(flows["amount"].max())
        axes[0].yaxis.set_major_formatter(FuncFormatter(lambda amount, _, size=size: f"{amount / size:g}"))
        axes[0].set_ylim(bottom=0)
        label(axes[0], f"{population[:20]}: the scheme's payments", "Year", f"Paid in the year{sized}")
        caption = "Expected payments, not discounted. A first year that starts after 1 January is only a part of one."
        if bins:
            _distribution(axes[1], bins[0], values, palette, ".2f", unit)
            label(axes[1], "Its value over the simulated paths", f"Total value{words}", "")
            caption += f" The band and the curve show uncertainty in the death rates alone. {_MARKS}"
        legend_above(axes[0], handles)
        yield finish(axes[0], f"scheme-{number + 1}" if number else "scheme", caption)


def _unit(largest: float) -> tuple[float, str]:
    units = ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))
    return next(((size, f" ({name})") for size, name in units if largest >= size), (1.0, ""))
