"""A run's headline figures, which the terminal and the report both show."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from mortcli.report.listing import Listing
from mortcli.runs.manifest import Manifest
from mortcli.scheme_years import quoted_years
from mortcli.tables.columns import KEYS
from mortcli.tables.table_set import Record, TableSet

Formats = dict[str, tuple[str, str]]  # by column: its heading and its format; no format means text
_WHEN: Formats = {"age": ("age", "g"), "year": ("year", ".0f")}


class _Headline(NamedTuple):
    table: str
    title: str
    rows: list[Record]
    formats: Formats


def by_level(columns: Iterable[str], prefix: str = "") -> list[str]:
    """The names of the quantile columns, from the lowest level to the highest."""
    names = [name for name in columns if re.fullmatch(prefix + r"p[\d.e-]+", name)]
    return sorted(names, key=lambda name: float(name[len(prefix) + 1 :]))


def _filled(rows: Sequence[Record]) -> set[str]:
    return {name for row in rows for name, value in row.items() if value not in (None, "")}


def _interval(rows: Sequence[Record], how: str) -> Formats:
    """The formats of the value and of each row's outermost quantiles, since a model may have its own."""
    own = (by_level(_filled([row])) for row in rows)
    outer = by_level({level for levels in own for level in levels[:1] + levels[-1:]})
    return {column: (column, how) for column in ("value", *outer)}


def _money(rows: Sequence[Record], column: str = "value") -> str:
    return ",.0f" if any(row[column] >= 10_000 for row in rows) else ",.3f"


def leading_years(manifest: Manifest) -> tuple[int, ...]:
    """The years whose life expectancies come first: a scheme's, unless the spec names its own."""
    spec = manifest["spec"]
    if not spec.get("scheme") or spec["life_expectancy"]["years"]:
        return ()
    return quoted_years(int(spec["scheme"]["valuation_date"][:4]))


def listings(
    tables: TableSet, most: int = 40, new_movements: int = 0, leading: Sequence[int] = ()
) -> Iterator[Listing]:
    """The run's headline tables. Longer ones are cut to `most` rows, and say so.

    Life expectancies in the `leading` years come first.
    """
    headlines = (
        *_movement(tables, most, new_movements),
        *_fits(tables),
        *_values(tables, leading),
        *_scheme(tables),
        *_checks(tables),
    )
    for name, title, rows, formats in (one for one in headlines if one.rows):
        if len(rows) > most:
            title += f" ({most} of {len(rows)} rows of {name}.csv)"
        shared = [key for key in KEYS if key != "model" and len({row[key] for row in rows}) == 1]
        filled = _filled(rows)
        columns = {key: (key, "") for key in KEYS if key not in shared}
        columns |= {column: how for column, how in formats.items() if column in filled}
        cells = [
            ["" if row[key] is None else format(row[key], how) for key, (_, how) in columns.items()]
            for row in _fair_share(rows, most)
        ]
        common = ", ".join(filter(None, (rows[0][key] for key in shared))).replace(
            "all, all", "all populations and sexes"
        )
        if common:
            title += f": {common}"
        yield Listing(
            title,
            [heading for heading, _ in columns.values()],
            cells,
            sum(not how for _, how in columns.values()),
            name,
        )


def _fair_share(rows: list[Record], most: int) -> list[Record]:
    """At most `most` rows, chosen so that the sexes take turns, and so do the fits of each."""
    if len(rows) <= most:
        return rows
    in_fit = Counter[tuple[str, ...]]()
    in_sex = Counter[str]()
    turns = []
    for row in rows:
        in_fit[_fit_of(row)] += 1
        turns.append(in_fit[_fit_of(row)])
    ranks = {}
    for at in sorted(range(len(rows)), key=turns.__getitem__):
        in_sex[rows[at]["sex"]] += 1
        ranks[at] = in_sex[rows[at]["sex"]]
    return [rows[at] for at in sorted(sorted(ranks, key=ranks.__getitem__)[:most])]


def _fit_of(row: Record) -> tuple[str, ...]:
    return tuple(row[key] for key in KEYS)


def _movement(tables: TableSet, most: int, new: int) -> Iterator[_Headline]:
    rows = tables.records("movement")[-new:] if new else []
    title = "What moved, at the same valuation date"
    totals = [row for row in rows if row["sex"] == "all"]
    rows = [row for row in rows if row["sex"] != "all"]
    steps = {"cause": ("cause", ""), "last_year": ("data to", ".0f")}
    steps |= {name: (name, _money(totals, "after")) for name in ("before", "after")}
    yield _Headline("movement", "What moved the scheme's value", totals, steps | {"change": ("change %", "+z.2f")})
    if len(rows) > most:
        latest = {_fit_of(row): row["last_year"] for row in sorted(rows, key=lambda row: row["last_year"])}
        rows = [row for row in rows if row["last_year"] == latest[_fit_of(row)]]
        title = f"{title}, in the last step"
    rows = [row | {"kind": row["annuity"]} if row["kind"] == "annuity" else row for row in rows]
    formats = {"cause": ("cause", ""), "kind": ("value", ""), "last_year": ("data to", ".0f")} | _WHEN
    formats |= {"before": ("before", ".3f"), "after": ("after", ".3f"), "change": ("change %", "+z.2f")}
    yield _Headline("movement", title, rows, formats)


def _fits(tables: TableSet) -> Iterator[_Headline]:
    rows = tables.records("statistics")
    scores = {"bic": ("BIC", ".1f"), "joint_bic": ("joint BIC", ".1f"), "mape": ("MAPE %", ".2f")}
    series = {name: at for at, name in enumerate(dict.fromkeys(_fit_of(row)[:2] for row in rows))}
    rows.sort(key=lambda row: (series[_fit_of(row)[:2]], row["bic_group"] or 1e9, row["bic_rank"] or 0))
    formats = {"cohort": ("cohort", ""), "law": ("law", ""), "status": ("status", "")}
    formats |= {"bic_group": ("group", ".0f")} if any((row["bic_group"] or 0) > 1 for row in rows) else {}
    ranked = any((row["bic_rank"] or 0) > 1 for row in rows)
    formats |= ({"bic_rank": ("rank", ".0f")} if ranked else {}) | {"n_params": ("params", ".0f")} | scores
    yield _Headline(
        "statistics", "Fits, ranked by BIC within the same cells and likelihood" if ranked else "Fits", rows, formats
    )

    latest = list({_fit_of(row): row for row in tables.records("updates")}.values())
    yield _Headline(
        "updates", "Latest update", latest, {"strategy": ("strategy", ""), "last_year": ("to", ".0f")} | scores
    )

    rows = tables.records("backtest_summary")
    formats = {"strategy": ("strategy", ""), "rank": ("rank", ".0f"), "origins": ("forecasts", ".0f")}
    formats |= {"failed": ("failed", ".0f"), "mape": ("MAPE %", ".2f"), "worst_mape": ("worst", ".2f")}
    formats |= {"bias": ("bias", "+z.3f"), "coverage": ("coverage", ".0%")}
    overall = [row for row in rows if _fit_of(row)[:2] == ("all", "all")]
    yield _Headline("backtest_summary", "Forecast errors, best first", overall or rows, formats)


def _values(tables: TableSet, leading: Sequence[int]) -> Iterator[_Headline]:
    for name, title, label, how in (
        ("life_expectancy", "Life expectancy in years", "kind", ".2f"),
        ("annuities", "Annuity values", "annuity", ".3f"),
    ):
        rows = tables.records(name)
        if name == "life_expectancy":
            rows.sort(key=lambda row: leading.index(row["year"]) if row["year"] in leading else len(leading))
        formats = {label: (label, ""), "age": ("age", "g"), "to_age": ("to age", ".0f"), "year": ("year", ".0f")}
        yield _Headline(name, title, rows, formats | _interval(rows, how))


def _scheme(tables: TableSet) -> Iterator[_Headline]:
    rows = tables.records("scheme")
    money = _money(rows)
    yield _Headline(
        "scheme",
        "Scheme value, with percentiles for the rates alone" if by_level(_filled(rows)) else "Scheme value",
        rows,
        {"members": ("members", ",.0f")} | _interval(rows, money),
    )
    risks = [row | {key: row[key] and row[key] / row["value"] for key in ("sd", "individual_sd")} for row in rows]
    formats = {
        "sd": ("sd: rates", ".2%"),
        "individual_sd": ("sd: who lives long", ".2%"),
        "duration": ("duration", ".1f"),
    }
    yield _Headline("scheme", "Scheme risk", risks, formats)
    totals = [row for row in tables.records("scheme_sensitivities") if row["sex"] == "all"]
    formats = {"sensitivity": ("with", ""), "value": ("value", money), "change": ("change %", "+z.2f")}
    yield _Headline("scheme_sensitivities", "Scheme sensitivities", totals, formats)


def _checks(tables: TableSet) -> Iterator[_Headline]:
    doubtful = [row for row in tables.records("second_opinion") if not row["agrees"]]
    formats = _WHEN | {column: (column, ".2f") for column in ("value", "reference", "lower", "upper")}
    yield _Headline(
        "second_opinion", "Population's cohort life expectancy outside structural's 90% interval", doubtful, formats
    )
    formats = {"annuity": ("annuity", "")} | _WHEN | {"level": ("level", "g"), "capital": ("one-year", ".2f")}
    formats |= {
        "capital_se": ("error", ".2f"),
        "run_off_capital": ("run-off", ".2f"),
        "shock_capital": ("20% fall", ".2f"),
    }
    rows = tables.records("value_at_risk")
    for title, of_scheme in (("Capital in percent of value", False), ("Scheme capital in percent of value", True)):
        yield _Headline("value_at_risk", title, [row for row in rows if (row["age"] is None) == of_scheme], formats)
