"""Assembling the page: the answer first, then the evidence, then the settings."""

import base64
import re
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import pandas as pd
import yaml

from mortcli.models.catalogue import MODELS
from mortcli.output.columns import KEYS
from mortcli.output.csv_tables import rows_of_fit
from mortcli.output.listing import Listing
from mortcli.output.privacy import without_folders
from mortcli.output.report import fit_plots, run_plots
from mortcli.output.report.canvas import Plot, house_style
from mortcli.output.summaries import listings
from mortcli.output.table_set import TableSet

_PAGE, _PLOTS = "report.html", "plots/"
_FEW_FITS = 12  # beyond this, an overview leads and only some fits are drawn
_DRAWN_OF_MANY = 6
_MOST_ROWS = 1000
Tables = Mapping[str, pd.DataFrame]


class Section(NamedTuple):
    title: str
    plots: list[Plot]
    listings: list[Listing]


def is_report_file(name: str) -> bool:
    return name == _PAGE or name.startswith(_PLOTS)


def render(tables: Tables, manifest: Mapping[str, Any]) -> dict[str, bytes]:
    """The page, and each plot as a file too, by name within the run folder."""
    scored = tables.get("statistics", tables.get("backtest"))
    fits = (next(iter(tables.values())) if scored is None else scored)[KEYS].drop_duplicates()
    many = len(fits) > _FEW_FITS and "statistics" in tables
    with house_style():
        overview = [drawing.rendered() for drawing in run_plots.overview(tables)] if many else []
        sections = [*_comparisons(tables, manifest), *_fit_sections(tables, manifest, many)]

    shown = list(listings(TableSet(tables), _MOST_ROWS, manifest.get("new_movements", 0)))
    moved = int(bool(manifest.get("new_movements")))
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    page = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8")).render(
        run=without_folders(manifest),
        movement=shown[:moved],
        populations=list(dict.fromkeys(fits["population"])),
        models=list(
            dict.fromkeys(
                f"{model} by {estimator}" for model, estimator in zip(fits["model"], fits["estimator"], strict=True)
            )
        ),
        valued="life_expectancy" in tables,
        n_fits=len(fits),
        failures=manifest.get("failures") or TableSet(tables).failures,
        overview=Section("Overview", overview, [_model_overview(tables["statistics"])] if many else []),
        listings=shown[moved:],
        sections=sections,
        omitted=len(fits) - _DRAWN_OF_MANY if many else 0,
        settings=yaml.safe_dump(
            without_folders(manifest)["spec"], sort_keys=False, allow_unicode=True, default_flow_style=None, width=100
        ),
    )
    plots = overview + [plot for section in sections for plot in section.plots]
    return {_PAGE: page.encode("utf-8", "replace")} | {f"{_PLOTS}{plot.name}.png": plot.png for plot in plots}


def _model_overview(statistics: pd.DataFrame) -> Listing:
    rows = [
        [
            str(model),
            str(estimator),
            str(len(fits)),
            str((fits["status"] == "converged").sum()),
            str((fits["bic_rank"] == 1).sum()),
            f"{fits['mape'].median():.2f}",
        ]
        for (model, estimator), fits in statistics.groupby(["model", "estimator"], sort=False)
    ]
    return Listing(
        "Models across all populations",
        ["model", "estimator", "fits", "converged", "best BIC in its group", "median MAPE %"],
        rows,
        2,
    )


def _comparisons(tables: Tables, manifest: Mapping[str, Any]) -> Iterator[Section]:
    if "annuity_distribution" in tables:
        yield Section(
            "Annuity distributions", [run_plots.annuity_distributions(tables["annuity_distribution"]).rendered()], []
        )
    if "backtest_horizons" in tables:
        levels = manifest["spec"]["forecast"]["quantiles"]
        plot = run_plots.backtest(tables["backtest_horizons"], tables.get("backtest_ages"), levels[-1] - levels[0])
        yield Section("Error and coverage", [plot.rendered()], [])


def _fit_sections(tables: Tables, manifest: Mapping[str, Any], many: bool) -> Iterator[Section]:
    if "statistics" not in tables:
        return
    families = {model["label"]: MODELS[model["name"]].family_class() for model in manifest["models"]}
    fits = tables["statistics"].dropna(subset="n_obs")
    for number, fit in enumerate(fits.head(_DRAWN_OF_MANY if many else _FEW_FITS).to_dict("records"), start=1):
        own = rows_of_fit(tables, [fit[key] for key in KEYS])
        title = " ".join(fit[key] for key in KEYS)
        prefix = f"{number:02d}-{re.sub(r'[^a-z0-9]+', '-', title.lower()).strip('-')[:80]}"
        plots = fit_plots.plots_of_fit(own, fit["estimator"] in ("ls", "wls"), families[fit["model"]].meaning)
        details = [f"cohort: {fit['cohort']}"] * (fit["cohort"] in ("stable", "trendless", "free")) + [
            fit["status"]
        ] * (fit["status"] != "converged")
        title += f" ({', '.join(details)})" * bool(details)
        yield Section(
            title,
            [draw().rendered()._replace(name=f"{prefix}-{name}") for name, draw in plots.items()],
            list(_details(own)),
        )


def _details(own: Tables) -> Iterator[Listing]:
    shown = {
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
    for name, (title, formats) in shown.items():
        if name in own:
            rows = [
                ["" if pd.isna(row[column]) else format(row[column], how) for column, how in formats.items()]
                for row in own[name].to_dict("records")
            ]
            yield Listing(
                title, [column.replace("_", " ") for column in formats], rows, list(formats.values()).count("")
            )
