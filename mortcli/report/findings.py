"""A run's answer and its uncertainty, in sentences."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mortcli.report.descriptions import annuity_terms, percent
from mortcli.report.summaries import by_level, leading_years
from mortcli.runs.manifest import Manifest
from mortcli.tables.table_set import Record, TableSet
from mortcli.wording import counted

_MOST_SENTENCES = 4  # of each kind
_GLOSS = "(q is the chance of dying within a year, and any long-term rate is that of mortality improvement.)"


def _interval(row: Record) -> tuple[float, float, str] | None:
    levels = by_level(name for name, value in row.items() if value is not None)
    if row["mean"] is None and levels != by_level(row):  # an end was withheld, and the median is no stand-in
        return None
    return (
        (row[levels[0]], row[levels[-1]], f"{float(levels[-1][1:]) - float(levels[0][1:]):g}%")
        if len(levels) > 1
        else None
    )


def _stated(row: Record, how: str, unit: str = "") -> str:
    bounds = _interval(row)
    return f"{row['value']:{how}}{unit}" + (
        f" ({bounds[2]} interval: {bounds[0]:{how}} to {bounds[1]:{how}})" if bounds else ""
    )


def _leading(rows: Sequence[Record]) -> list[Record]:
    """The first model's first row for each series, if those are few."""
    first: dict[tuple[str, str], Record] = {}
    for row in rows:
        if (row["model"], row["estimator"]) == (rows[0]["model"], rows[0]["estimator"]):
            first.setdefault((row["population"], row["sex"]), row)
    return list(first.values()) if len(first) <= _MOST_SENTENCES else []


def _totals(tables: TableSet, name: str = "scheme") -> list[Record]:
    return [row for row in tables.records(name) if row["sex"] == "all"]


def _cohorts(tables: TableSet) -> list[Record]:
    return [row for row in tables.records("life_expectancy") if row["kind"] == "cohort"]


def _under(row: Record) -> str:
    return "" if row["model"] == "table" else f", by the {row['model']} model"


def _who(row: Record, on_basis: bool) -> str:
    if row["model"] == "table":
        return row["sex"].capitalize()
    if on_basis:
        return f"{row['sex'].capitalize()}, on the base table with {row['population']}'s improvements"
    return f"{row['population']} {row['sex']}{_under(row)}"


def _whose_total(row: Record, totals: Sequence[Record]) -> str:
    several = len({one["population"] for one in totals}) > 1
    return _under(row) + (f" fitted to {row['population']}" if several else "")


def _scheme_in_brief(row: Record, totals: Sequence[Record], terms: Mapping[str, Any]) -> str:
    how = ",.0f" if row["value"] >= 10_000 else ",.3f"
    interest = "" if terms["yield_curve"] else f" at {percent(terms['interest'])} interest"
    words = (
        f"On {terms['valuation_date']}{interest}, the pensions of the scheme's "
        f"{counted(int(row['members']), 'member')} are worth {_stated(row, how)}{_whose_total(row, totals)}."
    )
    if (bounds := _interval(row)) and row["sd"] is not None:
        together = math.hypot(row["sd"], row["individual_sd"])
        words += (
            f" That {bounds[2]} interval is for future death rates alone. With the chance of which members live long, "
            f"the standard deviation grows from {row['sd']:{how}} to about {together:{how}}."
        )
    return words


def _movements(tables: TableSet, new: int) -> Iterator[str]:
    rows = tables.records("movement")[-new:] if new else []
    kinds = (
        ("the scheme's value", "sex", "all"),
        ("any annuity", "kind", "annuity"),
        ("any cohort life expectancy", "kind", "cohort"),
    )
    for what, column, mark in kinds:
        if moved := [row for row in rows if row[column] == mark and row["change"] is not None]:
            row = max(moved, key=lambda row: abs(row["change"]))
            cause = f"the data for {row['last_year']}" if row["cause"] == "data" else "a change of settings"
            series = f"{row['population']} {row['sex']}".removesuffix(" all")
            yield f"The largest move in {what} was {row['change']:+z.1f}%, from {cause} ({series})."
            return


def in_brief(tables: TableSet, manifest: Manifest) -> Iterator[str]:
    on_basis = bool(manifest["spec"].get("basis"))
    for row in _leading(_totals(tables)):
        yield _scheme_in_brief(row, _totals(tables), manifest["spec"]["scheme"])
    yield from _movements(tables, manifest["new_movements"])
    annuities = _leading(tables.records("annuities"))
    for row in annuities:
        when = f"at age {row['age']:g} in {row['year']}"
        yield f"{_who(row, on_basis)}: an annuity {when} is worth {_stated(row, '.3f')}."
    for terms in manifest["spec"]["annuities"]:
        if any(str(row["annuity"]) == terms["name"] for row in annuities):
            yield f"The annuity pays {annuity_terms(terms)}."
    cohorts = _cohorts(tables)
    quoted = [
        row for year in leading_years(manifest) for row in _leading([one for one in cohorts if one["year"] == year])
    ]
    for row in quoted or _leading(cohorts):
        years = _stated(row, ".1f", " more years" + (f" before age {row['to_age']:.0f}" if row["to_age"] else ""))
        yield f"{_who(row, on_basis)}: the cohort aged {row['age']:g} in {row['year']} can expect to live {years}."
    yield from (one["message"] for one in manifest["messages"] if one["code"] == "basis")
    ranked = tables.records("backtest_summary")
    ranked = [row for row in ranked if row["population"] == "all"] or ranked
    if ranked and (best := ranked[0])["mape"] is not None:
        lead = f"{best['model']} ranks first" if len(ranked) > 1 else best["model"]
        baseline = f", against {best['naive_mape']:.1f}% for a random walk at each age" if best["naive_mape"] else ""
        yield f"{lead}: its forecast death rates were out by {best['mape']:.1f}% on average{baseline}."
        if best["coverage"] is not None:
            levels = manifest["spec"]["forecast"]["quantiles"]
            yield f"Its {levels[-1] - levels[0]:.0%} intervals held {best['coverage']:.0%} of the observed rates."


def uncertainty(tables: TableSet, manifest: Manifest) -> Iterator[str]:
    if not manifest["models"]:
        yield "The improvements are given, so there are no intervals: every value rests on the basis above."
    yield from _scheme_risks(tables)
    rows, what = (
        (tables.records("annuities"), "annuity")
        if tables.records("annuities")
        else (_cohorts(tables), "life expectancy")
    )
    widths = [(bounds[1] - bounds[0]) / row["value"] for row in rows if row["value"] and (bounds := _interval(row))]
    if widths:
        spread = " to ".join(dict.fromkeys(f"{width:.1%}" for width in (min(widths), max(widths))))
        yield f"Future death rates: from end to end, the interval of each {what} spans about {spread} of its value."
    alike: dict[tuple[Any, ...], list[float]] = {}
    for row in rows:
        alike.setdefault(tuple(row.get(key) for key in ("population", "sex", "annuity", "age", "year")), []).append(
            row["value"]
        )
    if gap := max((max(values) / min(values) - 1 for values in alike.values() if min(values) > 0), default=0):
        yield f"The choice of model: for the same {what}, the models' values differ by up to {gap:.1%}."
    if opinions := tables.records("second_opinion"):
        outside = sum(not row["agrees"] for row in opinions)
        verdict = f"{outside} of {len(opinions)} lie outside" if outside else "all lie within"
        words = (
            f"A second model, structural, checks the population's cohort life expectancies: {verdict} its 90% interval."
        )
        if manifest["spec"].get("basis"):
            words += " It does not check the base table, or the values on it."
        yield words
    if widths:
        yield _coverage(manifest)


def _scheme_risks(tables: TableSet) -> Iterator[str]:
    totals = _totals(tables)
    for row in (row for row in _leading(totals)[:1] if row["value"]):
        value = "The scheme's value"
        if len(totals) > 1:
            value += f"{_whose_total(row, totals)},"
        luck = f"{row['individual_sd'] / row['value']:.1%} from which members happen to live long"
        if row["sd"] is None:
            yield f"{value} has a standard deviation of {luck}."
        else:
            larger = "first" if row["sd"] > row["individual_sd"] else "second"
            together = (row["sd"] ** 2 + row["individual_sd"] ** 2) ** 0.5 / row["value"]
            yield (
                f"{value} has a standard deviation of {row['sd'] / row['value']:.1%} from future death "
                f"rates, and of {luck}: about {together:.1%} together. The {larger} is the larger longevity risk."
            )
        own = [
            one
            for one in _totals(tables, "scheme_sensitivities")
            if all(one[key] == row[key] for key in ("population", "model", "estimator"))
        ]
        if own:
            changes = "; ".join(f"{one['sensitivity']}, {one['change']:+.1f}%" for one in own)
            yield f"The assumptions move it too: {changes}. {_GLOSS}"


def _coverage(manifest: Manifest) -> str:
    forecasts = [model["forecast"] for model in manifest["models"]]
    held = ["ordinary yearly changes in mortality"]
    if all(one["drift_uncertainty"] for one in forecasts):
        held.append("doubt about its trend")
    if all(one["bootstrap"] for one in forecasts):
        held.append("error in the fitted parameters")
    left = ["interest and inflation", "the chance of how long one person lives"]
    if all(one.get("shocks", "none") != "none" for one in forecasts):
        left.append("a pandemic")
    left.append(
        "whether the base table suits these lives"
        if manifest["spec"].get("basis")
        else "whether these lives are like the population"
    )
    paths = " or ".join(f"{count:,}" for count in sorted({one["simulations"] for one in forecasts} - {0}))
    return (
        f"Intervals come from {paths} simulated paths of future death rates, and allow for {' and '.join(held)}. "
        f"They take the model as right, and leave out {', '.join(left[:-1])}, and {left[-1]}."
    )
