"""Fitting with thin ages tied to their neighbours, as few of them as will do."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mortcli.age_advice import NARROW_AGES
from mortcli.arrays import Mask
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.errors import FitError
from mortcli.models.terms.estimate import Estimate
from mortcli.solvers.declaration import FREE, Model
from mortcli.solvers.thin_ages import FEW, FOR_A_LEVEL, PLENTY, Support
from mortcli.solvers.ties import Ties
from mortcli.wording import spans


def ties_of(fit: Estimate) -> Ties | None:
    """The ties that a fit was made under. They are not stored, but tied loadings lie exactly on straight lines."""
    support = Support(fit.surface, fit.method.model)
    terms = fit.parameters
    model = fit.method.model
    few, ages = support.evidence < PLENTY, fit.surface.midpoints
    if not support.loadings or not few.any():
        return support.least_ties()
    rows = np.vstack([terms.b, terms.c])[[loading is FREE for loading in model.period + model.cohort]]
    bends = np.diff(np.diff(rows) / np.diff(ages), prepend=0, append=0)
    own = ~few | (np.abs(bends) > 1e-11 * np.abs(rows).max(axis=1, keepdims=True)).any(axis=0)
    own_a = support.deaths >= FOR_A_LEVEL
    if own.all():
        return support.least_ties()
    return Ties(ages, own_a, own) if own.any() and own_a.sum() > 1 else support.ties()


def borrowing(
    surface: Surface, model: Model, fit_under: Callable[[Ties | None], Estimate], ties: Ties | None = None
) -> Estimate:
    """The first sound fit under `ties`, or then under ever more ties. Failing that, the most usable one."""
    support = Support(surface, model)
    converged: Estimate | None = None
    failures: list[Estimate | Exception] = []
    for attempt in _attempts(support, ties):
        try:
            fit = fit_under(attempt)
        except (FitError, np.linalg.LinAlgError) as error:
            failures.append(error)
            continue
        if not fit.converged:
            failures.append(fit)
        elif (wild := support.wild(fit.parameters)).any():
            converged = replace(fit, warnings=(*fit.warnings, _erratic_ages_warning(surface, wild)))
        else:
            return fit
    result = converged or next((failure for failure in failures if isinstance(failure, Estimate)), failures[0])
    if isinstance(result, Exception):
        raise result
    return result


def _attempts(support: Support, ties: Ties | None) -> Iterator[Ties | None]:
    if support.lacking(ties).any():
        ties = support.least_ties()
    yield ties
    if not (support.evidence < FEW).any():
        return
    for enough in (FEW, PLENTY):
        more = support.ties(enough)
        if more and (ties is None or more.own_loadings.sum() < ties.own_loadings.sum()):
            ties = more
            yield ties


def _erratic_ages_warning(surface: Surface, wild: Mask) -> Diagnostic:
    return Diagnostic.warning(
        "erratic-ages",
        f"Ages {spans(surface.ages[wild])} have few deaths, and their rates move very differently from their "
        "neighbours'. Do not rely on their forecasts: fit more years, or choose a smaller model.",
    )


def borrowing_warnings(surface: Surface, model: Model, ties: Ties | None) -> tuple[Diagnostic, ...]:
    if ties is None or not ties.tied.any():
        return ()
    is_free = {"b": model.has_free_period_loading, "c": model.has_free_cohort_loading}
    letters = " and ".join(letter for letter, free in is_free.items() if free)
    parts = [
        f"{what} at ages {spans(surface.ages[~own], most=len(own))}"
        for what, own in ((letters, ties.own_loadings), ("a", ties.own_a))
        if not own.all()
    ]
    return (
        Diagnostic.warning(
            "ages-borrow",
            f"Some ages have too few deaths for parameters of their own, and borrow from their neighbours: "
            f"{'; '.join(parts)}. To need less of this, fit more years or {NARROW_AGES}.",
        ),
    )
