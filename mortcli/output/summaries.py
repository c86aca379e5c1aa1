"""A run's headline figures, which the terminal and the report both show."""

import re
from collections.abc import Iterator, Mapping

import pandas as pd

from mortcli.output.csv_tables import KEYS
from mortcli.output.listing import Listing

Formats = dict[str, tuple[str, str]]  # by column: its heading and its format; no format means text


def quantile_names(table: pd.DataFrame, prefix: str = "") -> list[str]:
    """From the lowest level to the highest."""
    names = [name for name in table.columns if re.fullmatch(prefix + r"p[\d.e-]+", name) and table[name].notna().any()]
    return sorted(names, key=lambda name: float(name[len(prefix) + 1 :]))


def listings(tables: Mapping[str, pd.DataFrame], most: int = 40, new_movements: int = 0) -> Iterator[Listing]:
    """Longer tables are cut to `most` rows, and say so."""
    for name, title, table, formats in (*_movement(tables, most, new_movements), *_headlines(tables)):
        formats = {
            column: how
            for column, how in formats.items()
            if column in table and (table[column].notna() & (table[column] != "")).any()
        }
        if not len(table):
            continue
        if len(table) > most:
            title += f" (the first {most} of {len(table)} rows of {name}.csv)"
        shared = [key for key in KEYS if key != "model" and table[key].nunique() == 1]
        columns = {key: (key, "") for key in KEYS if key not in shared} | formats
        rows = [
            ["" if pd.isna(row[column]) else format(row[column], how) for column, (_, how) in columns.items()]
            for row in table.head(most).to_dict("records")
        ]
        common = ", ".join(filter(None, (table[key].iloc[0] for key in shared))).replace(
            "all, all", "all populations and sexes"
        )
        title += f": {common}" * bool(common)
        yield Listing(
            title, [heading for heading, _ in columns.values()], rows, sum(not how for _, how in columns.values())
        )


def _movement(
    tables: Mapping[str, pd.DataFrame], most: int, new: int
) -> Iterator[tuple[str, str, pd.DataFrame, Formats]]:
    if not new:
        return
    table, title = tables["movement"].tail(new), "What moved, at the same valuation date"
    if len(table) > most:
        table = table[table["last_year"] == table.groupby(KEYS)["last_year"].transform("max")]
        title += ", in the last step"
    table = table.assign(kind=table["annuity"].where(table["kind"] == "annuity", table["kind"]))
    formats = {"cause": ("cause", ""), "kind": ("value", ""), "last_year": ("data to", ".0f")}
    formats |= {"age": ("age", "g"), "year": ("year", ".0f"), "before": ("before", ".3f"), "after": ("after", ".3f")}
    yield "movement", title, table, formats | {"change": ("change %", "+.2f")}


def _headlines(tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str, pd.DataFrame, Formats]]:
    if (table := tables.get("statistics")) is not None:
        yield "statistics", *_fits(table)
    if (table := tables.get("updates")) is not None:
        formats = {
            "strategy": ("strategy", ""),
            "last_year": ("to", ".0f"),
            "bic": ("BIC", ".1f"),
            "joint_bic": ("joint BIC", ".1f"),
            "mape": ("MAPE %", ".2f"),
        }
        yield "updates", "Latest update", table.groupby(KEYS, sort=False).tail(1), formats
    if (table := tables.get("backtest_summary")) is not None:
        overall = table[(table["population"] == "all") & (table["sex"] == "all")]
        formats = {
            "strategy": ("strategy", ""),
            "rank": ("rank", ".0f"),
            "origins": ("forecasts", ".0f"),
            "failed": ("failed", ".0f"),
        }
        formats |= {
            "mape": ("MAPE %", ".2f"),
            "worst_mape": ("worst", ".2f"),
            "bias": ("bias", "+.3f"),
            "coverage": ("coverage", ".0%"),
        }
        yield "backtest_summary", "Forecast errors, best first", overall if len(overall) else table, formats
    for name, title, label, digits in (
        ("life_expectancy", "Life expectancy in years", "kind", 2),
        ("annuities", "Annuity values", "annuity", 3),
    ):
        if (table := tables.get(name)) is not None:
            formats = {label: (label, ""), "age": ("age", "g"), "to_age": ("to age", ".0f"), "year": ("year", ".0f")}
            outer = quantile_names(table)[:1] + quantile_names(table)[-1:]
            yield (name, title, table, formats | {column: (column, f".{digits}f") for column in ("value", *outer)})
    if (table := tables.get("scheme")) is not None:
        money = ",.0f" if table["value"].max() >= 10_000 else ",.3f"
        outer = quantile_names(table)[:1] + quantile_names(table)[-1:]
        formats = {"members": ("members", ",.0f")} | {column: (column, money) for column in ("value", *outer)}
        yield "scheme", "Scheme value", table, formats
        risks = table.assign(**{column: table[column] / table["value"] for column in ("sd", "individual_sd")})
        formats = {"sd": ("sd: rates", ".2%"), "individual_sd": ("sd: who lives long", ".2%")}
        yield "scheme", "Scheme risk", risks, formats | {"duration": ("duration", ".1f")}
        if (table := tables.get("scheme_sensitivities")) is not None:
            formats = {"sensitivity": ("with", ""), "value": ("value", money), "change": ("change %", "+.2f")}
            yield "scheme_sensitivities", "Scheme sensitivities", table[table["sex"] == "all"], formats
    if (table := tables.get("second_opinion")) is not None and not table["agrees"].all():
        formats = {"age": ("age", "g"), "year": ("year", ".0f")}
        formats |= {column: (column, ".2f") for column in ("value", "reference", "lower", "upper")}
        yield (
            "second_opinion",
            "Cohort life expectancy outside structural's 90% interval",
            table[~table["agrees"]],
            formats,
        )
    if (table := tables.get("value_at_risk")) is not None:
        formats = {
            "annuity": ("annuity", ""),
            "age": ("age", "g"),
            "year": ("year", ".0f"),
            "level": ("level", "g"),
            "capital": ("one-year", ".2f"),
        }
        formats |= {
            "capital_se": ("error", ".2f"),
            "run_off_capital": ("run-off", ".2f"),
            "shock_capital": ("20% fall", ".2f"),
        }
        yield "value_at_risk", "Capital in percent of value", table, formats


def _fits(table: pd.DataFrame) -> tuple[str, pd.DataFrame, Formats]:
    series = table.groupby(["population", "sex"], sort=False)
    table = table.assign(series=series.ngroup()).sort_values(["series", "bic_group", "bic_rank"], kind="stable")
    formats = {"cohort": ("cohort", ""), "law": ("law", ""), "status": ("status", "")}
    if (series["bic_group"].nunique() > 1).any():
        formats["bic_group"] = ("group", ".0f")
    ranked = (table["bic_rank"].fillna(0) > 1).any()
    if ranked:
        formats["bic_rank"] = ("rank", ".0f")
    formats |= {
        "n_params": ("params", ".0f"),
        "bic": ("BIC", ".1f"),
        "joint_bic": ("joint BIC", ".1f"),
        "mape": ("MAPE %", ".2f"),
    }
    return "Fits, ranked by BIC within the same cells and likelihood" if ranked else "Fits", table, formats
