"""A scheme's value, members, cash flows, sensitivities and capital."""

from collections.abc import Mapping, Sequence

import numpy as np

from mortcli.arrays import Array
from mortcli.attempts import attempt
from mortcli.diagnostics import Diagnostic
from mortcli.quantiles import quantiles_in_place
from mortcli.rows import Keys, Rows, quantile_columns
from mortcli.tables.capital import Valued, describe_capital
from mortcli.tables.values import histogram, summarise_paths
from mortcli.valuation.capital import capital_from, shock_alone
from mortcli.valuation.scheme_study import SchemeResult, added_up

_FURTHEST = 0.3  # of the value


def describe_scheme(
    by_sex: Mapping[Keys, SchemeResult | None], ids: Array, levels: Sequence[float], level: float
) -> Rows:
    """Of one population and model. A sex whose fit failed has None, and then there is no total."""
    rows, parts, whole = (
        Rows(),
        {keys: part for keys, part in by_sex.items() if part},
        next(iter(by_sex))._replace(sex="all"),
    )
    if len(parts) < len(by_sex):
        rows.diagnostics.append(
            Diagnostic.warning(
                "no-scheme-total", f"{whole}: The scheme has no total, since a fit that its members need has failed."
            )
        )
    if not parts:
        return rows
    total = added_up(list(parts.values()))
    for keys, part in (parts | ({whole: total} if len(parts) == len(by_sex) else {})).items():
        rows.extend(_describe(part, levels, level).labelled(keys))
    order, own, spouses = np.argsort(total.rows), total.own, total.spouses
    sexes = np.concatenate([np.full(len(part.rows), keys.sex, dtype=object) for keys, part in parts.items()])
    columns = {"sex": sexes, "id": ids[total.rows], "value": own + spouses, "own": own, "spouse": spouses}
    rows.add("scheme_members", whole._asdict() | {name: column[order] for name, column in columns.items()})
    return rows


def _describe(part: SchemeResult, levels: Sequence[float], level: float) -> Rows:
    rows, value, paths = Rows(), part.value, part.paths
    base = value or np.nan
    risks = {"duration": part.timed / base, "individual_sd": part.variance**0.5}
    rows.add("scheme", {"members": len(part.rows)} | summarise_paths(np.array([value]), paths[None], levels) | risks)
    if (furthest := np.abs(paths / base - 1).max(initial=0)) > _FURTHEST:
        rows.diagnostics.append(
            Diagnostic.warning(
                "implausible-interval",
                f"Some paths move the scheme's value by {furthest:.0%}. So far out, grouping its members is only "
                "rough, and so are its outer quantiles. The model's uncertainty is implausibly wide; compare with "
                "another.",
            )
        )
    if bins := histogram(paths):
        rows.add("scheme_distribution", bins)

    paid = part.amounts.nonzero()[0].max(initial=0) + 1
    amounts, present_values = part.amounts[:paid], part.present_values[:paid]
    bands = np.full((paid, len(levels)), np.nan)
    if paths.size:
        # Within a year, a path moves the amount in the same proportion as its present value.
        undiscounting = np.divide(amounts, present_values, out=np.zeros(paid), where=present_values > 0)[:, None]
        bands = np.maximum(
            amounts[:, None] + undiscounting * quantiles_in_place(part.path_changes[:paid].copy(), levels), 0
        )
    flows = {"year": part.year + np.arange(paid), "amount": amounts} | quantile_columns(levels, bands)
    rows.add("scheme_cash_flows", flows | {"present_value": present_values})

    moved = np.array(list(part.sensitivities.values()))
    changes = {"sensitivity": list(part.sensitivities), "value": moved, "change": 100 * (moved / base - 1)}
    rows.add("scheme_sensitivities", changes)
    if not np.isnan(part.shocked):
        capital, error = attempt(lambda: _capital(part, level))
        rows.extend(
            capital
            or Rows(diagnostics=[Diagnostic.warning("no-capital", f"The scheme has no capital figure. {error}")])
        )
    return rows


def _capital(part: SchemeResult, level: float) -> Rows:
    values, shocked, valued = np.array([part.value]), np.array([part.shocked]), [Valued("scheme", np.nan, part.year)]
    if not (year := part.next_year):
        return describe_capital(valued, shock_alone(values, shocked), level, 1.0)
    scenarios = part.value + year.changes[None]
    capital = capital_from(values, shocked, part.paths[None], scenarios, year.failures, level, year.after_gap)
    return describe_capital(valued, capital, level, year.widening)
