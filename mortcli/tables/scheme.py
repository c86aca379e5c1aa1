"""A scheme's value, cash flows, sensitivities and members."""

from collections.abc import Mapping, Sequence

import numpy as np

from mortcli.actuarial.contracts.scheme.central_value import SchemeBreakdown
from mortcli.arrays import Array
from mortcli.rows import Keys, Rows, quantile_columns, stacked
from mortcli.tables.values import describe_histogram, value_columns
from mortcli.valuation.result import Valuation
from mortcli.valuation.totals import cash_flows
from mortcli.valuation.withholding import published_distribution, withheld_warning


def _breakdown(valuation: Valuation) -> SchemeBreakdown:
    assert isinstance(valuation.breakdown, SchemeBreakdown)
    return valuation.breakdown


def describe_scheme(valuation: Valuation, levels: Sequence[float]) -> Rows:
    """The scheme's tables, for one sex's part or for the total."""
    rows, scheme = Rows(), _breakdown(valuation)
    distribution, withheld = published_distribution(valuation, levels)
    values = value_columns(valuation.value, distribution, levels)
    risks = {"duration": scheme.duration, "individual_sd": scheme.individual_sd}
    rows.add("scheme", stacked([{"members": len(scheme.rows)} | values | risks]))
    if withheld:
        rows.diagnostics.append(withheld_warning("scheme"))
    else:
        rows.extend(describe_histogram("scheme_distribution", {}, valuation))

    flows = cash_flows(valuation, scheme, levels)
    amounts = {"year": flows.years, "amount": flows.amounts} | quantile_columns(levels, flows.quantiles)
    rows.add("scheme_cash_flows", amounts | {"present_value": flows.present_values})

    names = list(valuation.sensitivities)
    moved = np.array(list(valuation.sensitivities.values()))
    rows.add("scheme_sensitivities", {"sensitivity": names, "value": moved, "change": valuation.percent_above(moved)})
    return rows


def describe_members(by_sex: Mapping[Keys, Valuation], total: Valuation, ids: Array) -> Rows:
    """The rows of scheme_members.csv, in the order of the member file. `total` is the sum of `by_sex`, in its order."""
    scheme = _breakdown(total)
    sexes = [np.full(len(_breakdown(part).rows), keys.sex, dtype=object) for keys, part in by_sex.items()]
    columns = {"sex": np.concatenate(sexes), "id": ids[scheme.rows]}
    columns |= {"value": scheme.by_member, "own": scheme.own, "spouse": scheme.spouses}
    order = np.argsort(scheme.rows)
    return Rows(
        [("scheme_members", next(iter(by_sex))._asdict() | {name: one[order] for name, one in columns.items()})]
    )
