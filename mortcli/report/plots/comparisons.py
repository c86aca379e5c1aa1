"""The plots that compare the fits of a large run, or the models of a backtest."""

from collections.abc import Iterator, Mapping

import pandas as pd
from matplotlib.ticker import MaxNLocator

from mortcli.report.plots.canvas import Drawing, Palette, finish, label, legend_above, legend_room, panels
from mortcli.tables.columns import KEYS

_MOST_SERIES = 100


def overview(tables: Mapping[str, pd.DataFrame], palette: Palette) -> Iterator[Drawing]:
    """Every series on one axis. Those valued in different years or at different ages are not ranked together."""
    if len(lives := tables.get("life_expectancy", pd.DataFrame())):
        first = lives[lives["kind"] == "cohort"].groupby(KEYS, sort=False).head(1)
        when = "at " + first["age"].astype(str) + " in " + first["year"].astype(str)
        alike = when.nunique() == 1
        title = f"Cohort life expectancy {when.iloc[0]} (years)" if alike else "Cohort life expectancy (years)"
        remark = "" if alike else " The series are valued in different years, so they are not ranked."
        remark += "" if alike else " Set --valuation-year to compare them."
        yield _dots(first, "value", "" if alike else ", " + when, palette, title, "overview-life-expectancy", remark)
    if "statistics" in tables and tables["statistics"]["mape"].notna().any():
        remark = " Small populations have larger errors by chance, and a close fit is no sign of a good forecast."
        yield _dots(
            tables["statistics"], "mape", "", palette, "Mean error of the fitted rates (%)", "overview-fit", remark
        )


def _dots(
    table: pd.DataFrame, column: str, when: pd.Series | str, palette: Palette, unit: str, name: str, remark: str
) -> Drawing:
    table = table.assign(series=table["population"].str[:20] + " " + table["sex"] + when)
    ranked = table.groupby("series")[column].median().sort_values(ascending=False).index
    order = list(ranked if isinstance(when, str) else table["series"].unique())[:_MOST_SERIES][::-1]
    (axes,) = panels(1, 1, max(3.0, 1 + 0.17 * len(order)), 0.25, above=legend_room(len(palette.colours)))
    marks = {
        model: axes.plot(rows[column], rows["series"].map(order.index), "o", markersize=4.5, alpha=0.8, color=colour)[0]
        for model, colour, rows in palette.by_model(table[table["series"].isin(order)])
    }
    axes.set_yticks(range(len(order)), order, fontsize=8)
    axes.xaxis.set_major_locator(MaxNLocator(8))
    axes.grid(axis="y", color="#eeeeee")
    label(axes, "", unit, "")
    legend_above(axes, marks)
    return finish(axes, name, f"{unit}, for each series and model.{remark}")


def backtest(horizons: pd.DataFrame, ages: pd.DataFrame | None, palette: Palette, target: float) -> Drawing:
    overall = horizons[(horizons["population"] == "all") & (horizons["sex"] == "all")]
    models = list(palette.by_model(overall if len(overall) else horizons))
    if ages is not None and "shock" in ages and not ages["shock"].all():
        ages = ages[~ages["shock"].astype(bool)]
    covered = horizons["coverage"].notna().any()
    axes = panels(1 + covered + (ages is not None), height=3.4, above=legend_room(len(models)))
    lines = {}
    for name, colour, rows in models:
        lines[name] = axes[0].plot(rows["horizon"], rows["mape"], ".-", color=colour)[0]
        if covered:
            axes[1].plot(rows["horizon"], 100 * rows["coverage"], ".-", color=colour)
        if ages is not None:
            own = ages[(ages["model"] == rows["model"].iloc[0]) & (ages["estimator"] == rows["estimator"].iloc[0])]
            by_band = own.groupby((own["first_age"] + own["last_age"]) / 2)["mape"].mean()
            axes[-1].plot(by_band.index, by_band.to_numpy(), ".-", color=colour)
    label(axes[0], "Error by horizon", "Years ahead", "Mean absolute error in m (%)")
    axes[0].set_ylim(bottom=0)
    if covered:
        axes[1].axhline(100 * target, color="grey", linewidth=0.8, linestyle="--")
        label(axes[1], "Coverage by horizon", "Years ahead", "Observed rates inside the interval (%)")
        axes[1].set_ylim(top=101)
    if ages is not None:
        label(axes[-1], "Error by age", "Middle of the age band (years)", "Mean absolute error in m (%)")
        axes[-1].set_ylim(bottom=0)
    legend_above(axes[0], lines)
    aim = f" An interval that holds covers {100 * target:g}% (the dashed line)." if covered else ""
    return finish(axes[0], "backtest", f"Averages over every origin and population; m is the death rate.{aim}")
