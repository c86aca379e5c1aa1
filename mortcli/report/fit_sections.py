"""The evidence for each fit: full plots where the fits are few, and thumbnails where they are many."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple, get_args

import pandas as pd

from mortcli.choices import CohortMode
from mortcli.models.catalogue import MODELS
from mortcli.report.listing import Listing
from mortcli.report.plots import fits as fit_plots
from mortcli.report.plots.canvas import Plot, house_style
from mortcli.report.plots.thumbnails import Sketch, sketches
from mortcli.tables.columns import KEYS

Tables = Mapping[str, pd.DataFrame]
_DETAILS = {
    "ensemble": ("Members", {"member": "", "period": "", "jump_off": "", "lookback": ".0f", "weight": ".3f"}),
    "distributions": (
        "Laws",
        {"series": "", "law": "", "selected": "", "loglik": ".1f", "bic": ".1f", "ks": ".3f", "ad": ".2f"},
    ),
    "revisions": (
        "Revised data (changes in %)",
        {"year": ".0f", "cells": ".0f", "mean_change": "+.3f", "largest_change": "+.3f"},
    ),
}
THUMBNAIL_TABLES = ("statistics", "parameters", "fitted", "forecast", *_DETAILS)


class Section(NamedTuple):
    names: tuple[str, ...]  # its keys
    figures: str
    plots: list[Plot]
    sketches: list[Sketch]
    listings: list[Listing]


def by_fit(tables: Tables) -> dict[tuple[str, ...], dict[str, pd.DataFrame]]:
    """Each fit's own rows, in the order of the run."""
    fits: dict[tuple[str, ...], dict[str, pd.DataFrame]] = {}
    for name, table in tables.items():
        for keys, rows in table.groupby(KEYS, sort=False):
            fits.setdefault(keys, {})[name] = rows
    return fits


def fit_section(number: int, keys: tuple[str, ...], own: Tables, model: str, in_full: bool) -> Section:
    """One fit's section of the report. `model` is its name in the catalogue."""
    labels_of = MODELS[model].family_class().plot_labels
    title = " ".join(keys)
    plots = []
    prefix = f"{number:02d}-{re.sub(r'[^a-z0-9]+', '-', title.lower()).strip('-')[:80]}"
    with house_style():
        for name, draw in fit_plots.plots_of_fit(own, keys[3] in ("ls", "wls"), labels_of).items() if in_full else ():
            plots.append(draw().rendered()._replace(name=f"{prefix}-{name}"))
    figures = _figures(own["statistics"].iloc[0]) if "statistics" in own else ""
    return Section(keys, figures, plots, [] if in_full else sketches(own, labels_of), list(_details(own)))


def _figures(row: pd.Series) -> str:
    parts = [row["status"].replace("_", " ").capitalize()]
    if row["cohort"] in get_args(CohortMode):
        parts.append(f"cohort: {row['cohort']}")
    shown = (
        ("n_params", "{:.0f} parameters"),
        ("mape", "mean error of the fitted rates {:.1f}%"),
        ("bic", "BIC {:.0f}"),
    )
    return "; ".join(parts + [words.format(row[name]) for name, words in shown if pd.notna(row[name])]) + "."


def _details(own: Tables) -> Iterator[Listing]:
    for name, (title, formats) in _DETAILS.items():
        if name in own:
            rows = [
                ["" if pd.isna(row[column]) else format(row[column], how) for column, how in formats.items()]
                for row in own[name].to_dict("records")
            ]
            yield Listing(
                title, [column.replace("_", " ") for column in formats], rows, list(formats.values()).count("")
            )
