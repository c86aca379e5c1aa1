"""A scheme's tables, which wait until every sex has been valued."""

from collections.abc import Mapping

from mortcli.arrays import Array
from mortcli.diagnostics import Diagnostic
from mortcli.fit_failures import attempt
from mortcli.pipeline.valuing import ValueTables
from mortcli.rows import Keys, Rows
from mortcli.tables.scheme import describe_members, describe_scheme
from mortcli.valuation.checks import check_model_points
from mortcli.valuation.result import Valuation
from mortcli.valuation.totals import add_up


def describe_total(tables: ValueTables, by_sex: Mapping[Keys, Valuation | None], member_ids: Array) -> Rows:
    """A scheme's tables, for one population and model. A sex whose fit failed has None, and leaves no total."""
    rows, all_sexes = Rows(), next(iter(by_sex)).for_all_sexes
    parts = {keys: part for keys, part in by_sex.items() if part}
    if len(parts) < len(by_sex):
        words = "The scheme has no total, since a fit that its members need has failed."
        rows.diagnostics.append(Diagnostic.warning("no-scheme-total", words).about(all_sexes))
    if parts:
        total = add_up(list(parts.values()))
        for keys, part in (parts | {all_sexes: total} if len(parts) == len(by_sex) else parts).items():
            rows.extend(_describe_part(tables, part).labelled(keys))
        rows.extend(describe_members(parts, total, member_ids))
    return rows


def _describe_part(tables: ValueTables, valuation: Valuation) -> Rows:
    rows = describe_scheme(valuation, tables.quantiles)
    rows.diagnostics += check_model_points(valuation)
    capital, error = attempt(lambda: tables.capital([valuation]))
    if capital is None:
        capital = Rows(diagnostics=[Diagnostic.warning("no-capital", f"The scheme has no capital figure. {error}")])
    rows.extend(capital)
    return rows
