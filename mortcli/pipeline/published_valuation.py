"""Valuing on a basis whose improvements are given, so that there is nothing to fit."""

from collections.abc import Sequence
from functools import partial

from mortcli.arrays import Array
from mortcli.errors import InputError
from mortcli.fit_failures import attempt
from mortcli.parallel.runner import Runner
from mortcli.pipeline.valuing import ValueTables
from mortcli.rows import Keys, Rows
from mortcli.runs.writer import RunWriter
from mortcli.valuation.portfolio import Portfolio
from mortcli.valuation.rate_source import RateSource
from mortcli.valuation.result import Valued
from mortcli.valuation.valuer import Valuer


def value_published(
    series: Sequence[tuple[Portfolio, RateSource]],
    tables: ValueTables,
    member_ids: Array,
    runner: Runner,
    writer: RunWriter,
) -> Rows:
    rows, parts = Rows(), {}
    tasks = [partial(_value, tables, portfolio, rates) for portfolio, rates in series]
    for (portfolio, _), valued in zip(series, runner.run("Valuing", tasks, 1e-4 * len(member_ids)), strict=True):
        keys = Keys("basis", portfolio.sex, "table", "")
        rows.extend(writer.take(writer.policy.pack(valued.rows.labelled(keys))))
        if valued.part_of_total:
            parts[keys] = valued.part_of_total
    if parts:
        from mortcli.pipeline.scheme_totals import describe_total  # only a scheme needs its modules

        rows.extend(describe_total(tables, parts, member_ids))
    return rows


def _value(tables: ValueTables, portfolio: Portfolio, rates: RateSource) -> Valued:
    valued, error = attempt(lambda: tables.of_series(Valuer(portfolio, rates)))
    if valued is None:  # with no fit to blame, the fault is the request's
        raise InputError(error)
    return valued
