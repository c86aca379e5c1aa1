"""Life expectancies, annuities, their distributions, and life tables."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from mortcli.actuarial.contracts.single_life import Life, Portfolio
from mortcli.actuarial.mortality.life_table import life_table, single_ages
from mortcli.actuarial.mortality.rates import RateTable
from mortcli.arrays import Array, Integers
from mortcli.diagnostics import Diagnostic
from mortcli.quantiles import quantiles_in_place
from mortcli.rows import Columns, Rows, quantile_columns

_TREND_STEP = 5
_HISTOGRAM_BINS = 40
_UNBELIEVABLE_AGE = 115


def with_trend(portfolio: Portfolio, past: Integers, horizon: int) -> Portfolio:
    """Adds period life expectancy at the first age asked for, every few years, for the report's fan chart."""
    future = past[-1] + 1 + np.arange(horizon)
    years = (*past[::-_TREND_STEP][::-1], *np.union1d(future[::_TREND_STEP], future[-1]))
    return replace(
        portfolio, lives=[*portfolio.lives, *(replace(portfolio.lives[0], year=int(year)) for year in years)]
    )


def describe_values(
    portfolio: Portfolio, mortality: RateTable, values: Array, paths: Array, asked: int, levels: Sequence[float]
) -> Rows:
    """The lives after the first `asked` are those of the trend."""
    rows, lives, summary = Rows(), portfolio.lives, summarise_paths(values, paths, levels)
    rows.diagnostics += _beyond_belief(lives, summary)
    _add_values(rows, lives, asked, summary, portfolio.basis.fractional_age)
    _add_distributions(rows, lives, paths)
    _add_life_tables(rows, lives[:asked], mortality)
    return rows


def summarise_paths(values: Array, paths: Array, levels: Sequence[float]) -> Columns:
    """`paths` has a row for each of the central `values`, and may have no columns."""
    if not paths.size:
        paths = np.full((len(values), 1), np.nan)
    summary: Columns = {"value": values, "mean": paths.mean(axis=1), "sd": paths.std(axis=1)}
    return summary | quantile_columns(levels, quantiles_in_place(paths.copy(), levels))


def histogram(paths: Array) -> Columns:
    """Empty if the values do not vary."""
    low, high = np.quantile(paths, [0.0005, 0.9995]) if len(paths) > 1 else (0, 0)
    if high - low <= 1e-9 * max(high, 1):
        return {}
    counts, edges = np.histogram(paths, _HISTOGRAM_BINS, (low, high))
    return {"low": edges[:-1], "high": edges[1:], "share": counts / len(paths)}


def _beyond_belief(lives: Sequence[Life], summary: Columns) -> list[Diagnostic]:
    ages = np.array([np.nan if life.kind == "annuity" else life.age for life in lives])
    if not any((ages + column > _UNBELIEVABLE_AGE)[ages < 100].any() for column in summary.values()):
        return []
    return [
        Diagnostic.warning(
            "implausible-interval",
            f"A life expectancy, its mean or its interval runs past age {_UNBELIEVABLE_AGE}. The "
            "model's uncertainty grows too fast for a valuation; compare with another model.",
        )
    ]


def _add_values(rows: Rows, lives: Sequence[Life], asked: int, summary: Columns, fractional_age: str) -> None:
    is_annuity = np.array([life.kind == "annuity" for life in lives])
    is_asked = np.arange(len(lives)) < asked
    stops = [np.nan if life.annuity.stop is None else life.age + life.annuity.stop for life in lives]
    columns = {name: np.array([getattr(life, name) for life in lives]) for name in ("kind", "age", "year")} | summary
    columns |= {"to_age": np.array(stops), "fractional_age": np.full(len(lives), fractional_age)}
    for table, chosen in (
        ("life_expectancy", is_asked & ~is_annuity),
        ("life_expectancy_trend", ~is_asked),
        ("annuities", is_annuity),
    ):
        part = {name: column[chosen] for name, column in columns.items()}
        if table == "annuities":
            del part["kind"]
            terms = [_terms(life) for life in lives if life.kind == "annuity"]
            part |= {name: [one[name] for one in terms] for name in _terms(lives[0])}
        if not (part["age"] % 1).any():
            part["age"] = part["age"].astype(int)
        rows.add(table, part)


def _terms(life: Life) -> Columns:
    terms, spouse = life.annuity, life.annuity.spouse
    return {
        "annuity": life.name,
        "interest": np.nan if terms.curve.name else terms.curve.rates[0],
        "yield_curve": terms.curve.name,
        "timing": terms.timing,
        "frequency": terms.frequency,
        "deferral": terms.start,
        "term": np.nan if terms.stop is None else terms.stop - terms.start,
        "escalation": terms.escalation,
        "guarantee": terms.guarantee,
        "approximation": "woolhouse" if terms.woolhouse else "exact",
        "spouse_share": spouse.share if spouse else 0.0,
        "spouse_age": life.age + spouse.age_difference if spouse else np.nan,
    }


def _add_distributions(rows: Rows, lives: Sequence[Life], paths: Array) -> None:
    for life, own in zip(lives, paths, strict=True):
        if life.kind == "annuity" and (bins := histogram(own)):
            rows.add("annuity_distribution", {"annuity": life.name, "age": life.age, "year": life.year} | bins)


def _add_life_tables(rows: Rows, lives: Sequence[Life], mortality: RateTable) -> None:
    """Central tables, from a radix of 100,000, for each life expectancy asked for."""
    start, basis, closed = mortality.start, mortality.basis, mortality.retiring_at(lives[0].retirement)

    def add(kind: str, year: int, ages: np.ndarray, widths: np.ndarray, rates: Array, whole: bool) -> None:
        table = asdict(life_table(rates, widths, basis.after(ages[0]), open_ended=whole))
        scaled = {name: column * (1 if name in ("mx", "qx", "ex") else 100_000) for name, column in table.items()}
        rows.add(
            "life_tables",
            {"kind": kind, "from_age": ages[0], "year": year, "age": ages, "width": widths} | scaled,
        )

    for year in sorted({life.year for life in lives if life.kind == "period"}):
        add("period", year, mortality.ages, mortality.widths, closed[:, year - start], True)
    singles = single_ages(closed.T, mortality.widths, basis)
    for life in (life for life in lives if life.kind == "cohort"):
        steps = np.arange(life.last_year(mortality.last_age) - life.year + 1)
        rates = singles[life.year - start + steps, life.age - mortality.ages[0] + steps]
        stop = life.annuity.stop
        add("cohort", life.year, life.age + steps, np.ones_like(steps), rates, stop is None or stop > len(steps))
