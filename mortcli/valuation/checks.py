"""Warnings and notes about a portfolio's values and capital."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mortcli.actuarial.contracts.contract import LifeContract
from mortcli.actuarial.mortality.closure import FULL_AGE
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.result import FitResult
from mortcli.valuation.capital import Capital
from mortcli.valuation.model_rates import ModelRates
from mortcli.valuation.portfolio import Portfolio
from mortcli.valuation.result import Distribution, Valuation
from mortcli.valuation.valuer import Valuer

_UNBELIEVABLE_AGE = 115
_NEGLIGIBLE = 0.1  # percent
_FURTHEST_PATH = 30  # percent from a scheme's central value
_NOTABLE_WIDENING = 1.2


def check_life_expectancy(valuation: Valuation, distribution: Distribution) -> Iterator[Diagnostic]:
    age = valuation.label.age or 0
    figures = (valuation.value, distribution.mean, distribution.sd, *distribution.quantiles)
    if age < 100 and any(age + years > _UNBELIEVABLE_AGE for years in figures):
        yield Diagnostic.warning(
            "implausible-interval",
            f"A life expectancy, its mean or its interval runs past age {_UNBELIEVABLE_AGE}. The model's uncertainty "
            "grows too fast for a valuation; compare with another model.",
        )


def check_model_points(scheme: Valuation) -> Iterator[Diagnostic]:
    if (furthest := np.abs(scheme.percent_above(scheme.paths.values)).max(initial=0)) > _FURTHEST_PATH:
        yield Diagnostic.warning(
            "implausible-interval",
            f"Some paths move the scheme's value by {furthest:.0f}%. So far out, grouping its members is only rough, "
            "and so are its outer quantiles. The model's uncertainty is implausibly wide; compare with another.",
        )


def check_last_age(portfolio: Portfolio, fits: Mapping[str, FitResult]) -> Iterator[Diagnostic]:
    """If the population's table stops short of the end of life, how much that changes the values of single lives."""
    basis = portfolio.basis
    if basis.tables or not (full_closure := basis.closure.in_full()):
        return
    lives = [contract for contract in portfolio.contracts if isinstance(contract, LifeContract)]
    short = portfolio.holding(lives)
    full = replace(short, bases={**portfolio.bases, portfolio.sex: replace(basis, closure=full_closure)})
    values, whole = (Valuer(one, ModelRates.covering(one, fits)).central_values() for one in (short, full))
    excess = 100 * (np.divide(values, whole, out=np.ones_like(values), where=whole > 0) - 1)
    if not (np.abs(excess) > _NEGLIGIBLE).any():
        return
    by_size = sorted(zip(lives, excess, strict=True), key=lambda pair: abs(pair[1]))
    worst = {life.noun: f"{life.noun} at {life.age} by {size:+.1f}%" for life, size in by_size if life.noun}
    remedy = "Use closure: kannisto" if basis.closure.method == "none" else "Raise closure.max_age"
    yield Diagnostic.warning(
        "table-ends-early",
        f"The table ends at age {basis.last_age}, whose rate stands for every older age. Against a table to "
        f"{FULL_AGE}, that changes {' and '.join(worst[noun] for noun in sorted(worst))}. {remedy}.",
    )


def check_capital(capitals: Sequence[Capital]) -> Iterator[Diagnostic]:
    """Warnings and notes on the capital of liabilities that were valued in the same scenarios."""
    next_year = capitals[0].valuation.next_year
    if next_year and (failures := next_year.failures):
        words = f"{len(failures)} value-at-risk refits failed and are left out. The first: {failures[0]}"
        yield Diagnostic.warning("refits-failed", words)
    for label in (one.valuation.label for one in capitals if one.valuation.value == 0):
        if label.age is not None:
            yield Diagnostic.warning(
                "worthless-annuity",
                f"{label.name} at {label.age} is worth 0, since nobody lives to be paid, so its capital in percent is "
                "empty. Shorten its deferral.",
            )
    if next_year and next_year.widening >= _NOTABLE_WIDENING:
        yield Diagnostic.note(
            "capital-after-gap",
            "One-year capital is for one year's change in mortality. The data end in a gap or a shock, so the next "
            "ordinary year will also settle those years, and may move values further: after three, about twice as far.",
        )
    if shift := max((one.off_centre / (one.valuation.value or 1) for one in capitals), key=abs):
        yield Diagnostic.warning(
            "capital-off-centre",
            f"Next year's refit moves a value by {100 * shift:+.2g}% on average, whatever the year brings, and "
            "one-year capital includes that. Compare with another model.",
        )
