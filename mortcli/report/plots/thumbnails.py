"""Small pictures of one fit, drawn by the page itself. They are cheap enough for every fit of a large run."""

import io
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.image import imsave

from mortcli.models.family import PlotLabels

_MOST_VECTORS = 7


class Sketch(NamedTuple):
    title: str
    lines: list[str]  # SVG points within 100 by 100; a second is a forecast
    across: tuple[str, str]
    up: tuple[str, str]
    png: bytes = b""


def sketches(tables: Mapping[str, pd.DataFrame], labels_of: Callable[[str], PlotLabels | None]) -> list[Sketch]:
    found = []
    for name, rows in tables["parameters"].groupby("parameter", sort=False) if "parameters" in tables else ():
        if (labels := labels_of(str(name))) and np.ptp(rows["value"].to_numpy()) > 1e-12:
            found.append(_lines(f"{name}: {labels.description}", rows[["index", "value"]].to_numpy(float)))
    found = found[:_MOST_VECTORS]
    if "fitted" in tables:
        fitted, future = tables["fitted"], tables.get("forecast")
        ages, years = np.unique(fitted["age"]), np.unique(fitted["year"])
        age = ages[len(ages) // 2]
        parts = ((fitted, "observed"), *([] if future is None else [(future, "m")]))
        lines = (
            table.loc[table["age"] == age, ["year", column]].to_numpy(float) * [1, 1000] for table, column in parts
        )
        found.append(_lines(f"Deaths per 1000 at {age}, and forecast", *lines))
        grid = fitted["residual"].to_numpy(float).reshape(len(years), len(ages)).T
        picture = io.BytesIO()
        reach = float(np.quantile(np.abs(np.nan_to_num(grid)), 0.98)) or 1.0
        colours = colormaps["RdBu_r"].with_extremes(bad="#bbbbbb")
        imsave(picture, grid, vmin=-reach, vmax=reach, cmap=colours, origin="lower", metadata={"Software": ""})
        ends = [(str(axis[0]), str(axis[-1])) for axis in (years, ages)]
        found.append(Sketch("Residuals: red is more deaths", [], ends[0], ends[1], picture.getvalue()))
    return found


def _lines(title: str, *lines: np.ndarray) -> Sketch:
    known = [line[np.isfinite(line).all(axis=1)] for line in lines]
    points = np.concatenate(known) if any(map(len, known)) else np.zeros((1, 2))
    low, high = points.min(axis=0), points.max(axis=0)
    scaled = (100 * (line - low) / np.maximum(high - low, 1e-300) for line in known)
    drawn = [" ".join(f"{across:.1f},{100 - up:.1f}" for across, up in line.tolist()) for line in scaled]
    return Sketch(title, drawn, (f"{low[0]:.0f}", f"{high[0]:.0f}"), (f"{low[1]:.3g}", f"{high[1]:.3g}"))
