"""Assembling the page: the answer first, then what was done, the evidence and the settings."""

import base64
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
import yaml

from mortcli.report import findings
from mortcli.report.descriptions import describe_run
from mortcli.report.fit_sections import THUMBNAIL_TABLES, Section, by_fit, fit_section
from mortcli.report.plots import comparisons
from mortcli.report.plots import life_expectancy as life_plot
from mortcli.report.plots import values as value_plots
from mortcli.report.plots.canvas import Drawing, Palette, Plot, house_style
from mortcli.report.privacy import without_folders
from mortcli.report.summaries import leading_years, listings
from mortcli.runs.manifest import Manifest
from mortcli.tables.table_set import TableSet

_PAGE, _PLOTS = "report.html", "plots/"
_FEW_FITS = 12  # beyond this, there is an overview, and each fit has thumbnails
_MOST_ROWS = 1000
_SECONDS = 0.4  # for a set of plots
Tables = Mapping[str, pd.DataFrame]
RunAll = Callable[[Sequence[Callable[[], Any]], float], list[Any]]  # given tasks, and a guess at their whole time


def is_report_file(name: str) -> bool:
    return name == _PAGE or name.startswith(_PLOTS)


def render(tables: Tables, manifest: Manifest, run_all: RunAll) -> dict[str, bytes]:
    """The page, and each plot as a file too, by name within the run folder. Any table may be missing."""
    run, known, tables = (
        without_folders(manifest),
        TableSet(tables),
        {name: table for name, table in tables.items() if len(table)},
    )
    valued, names = run["valued"], {model["label"]: model["name"] for model in run["models"]}
    many = len(run["series"]) * len(run["models"]) > _FEW_FITS and run["command"] != "backtest"
    drawn = {name: table for name, table in tables.items() if name in THUMBNAIL_TABLES or not many}
    fits = {keys: own for keys, own in by_fit(drawn).items() if keys[2] in names and own.keys() & set(THUMBNAIL_TABLES)}

    pictures = dict(_pictures(tables, run, valued, many))
    tasks: list[Callable[[], Any]] = [partial(_rendered, draw) for draw in pictures.values()]
    tasks += [
        partial(fit_section, at, keys, own, names[keys[2]], not many) for at, (keys, own) in enumerate(fits.items(), 1)
    ]
    results = run_all(tasks, _SECONDS * (len(pictures) + len(fits) * (0.05 if many else 1)))
    plots: dict[str, list[Plot]] = dict(zip(pictures, results, strict=False))
    sections: list[Section] = results[len(pictures) :]

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    by_series: dict[str, list[Section]] = {}
    for section in sections:
        by_series.setdefault(" ".join(section.names[:2]), []).append(section)
    page = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8")).render(
        run=run,
        valued=valued,
        many=many,
        populations=list(dict.fromkeys(one["population"] for one in run["series"])),
        brief=list(findings.in_brief(known, run)),
        statements=describe_run(run),
        uncertainty=list(findings.uncertainty(known, run)) if valued else [],
        failures=run["failures"] or [one.message for one in known.failures],
        listings=list(listings(known, _MOST_ROWS, run["new_movements"], leading_years(run))),
        plots=plots,
        by_series=by_series,
        chosen=_yaml(run["given"]),
        settings=_yaml(run["spec"]),
    )
    every = [plot for group in (*plots.values(), *(section.plots for section in sections)) for plot in group]
    return {_PAGE: page.encode("utf-8", "replace")} | {f"{_PLOTS}{plot.name}.png": plot.png for plot in every}


def _pictures(tables: Tables, run: Manifest, valued: bool, many: bool) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Those of the whole run, each with only the tables that it needs."""

    def among(*names: str) -> Tables:
        return {name: tables[name] for name in names if name in tables}

    palette = Palette([(model["label"], model["estimator"][0]) for model in run["models"]] or [("table", "")])
    lives = (
        ("life_expectancy_history", "life_expectancy_trend")
        if "life_expectancy_history" in tables
        else ("fitted", "forecast")
    )
    on_basis = valued and bool(run["spec"].get("basis")) and lives[0] in tables and lives[0] != "fitted"
    yield "life", partial(life_plot.life_expectancy, among(*lives), palette, on_basis)
    if "annuity_distribution" in tables:
        yield "annuities", partial(value_plots.annuities, among("annuity_distribution", "annuities"), palette)
    if "scheme" in tables:
        yield (
            "scheme",
            partial(value_plots.scheme, among("scheme", "scheme_cash_flows", "scheme_distribution"), palette),
        )
    if many:
        yield "overview", partial(comparisons.overview, among("life_expectancy", "statistics"), palette)
    if "backtest_horizons" in tables:
        levels = run["spec"]["forecast"]["quantiles"]
        yield (
            "backtest",
            partial(
                comparisons.backtest,
                tables["backtest_horizons"],
                tables.get("backtest_ages"),
                palette,
                levels[-1] - levels[0],
            ),
        )


def _rendered(draw: Callable[[], Drawing | Iterator[Drawing]]) -> list[Plot]:
    with house_style():
        drawings = draw()
        return [one.rendered() for one in ([drawings] if isinstance(drawings, Drawing) else drawings)]


def _yaml(settings: Mapping[str, Any]) -> str:
    def filled(node: Any) -> Any:
        if isinstance(node, dict):
            return {key: filled(value) for key, value in node.items() if value not in (None, {}, [])}
        return [filled(item) for item in node] if isinstance(node, list) else node

    # What the user typed is held as text, and is shown without the quotes that would say so.
    options: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "default_flow_style": None, "width": 100}
    return re.sub(r"'([\w.-]+)'", r"\1", yaml.safe_dump(filled(settings), **options))
