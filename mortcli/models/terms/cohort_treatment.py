"""Flici's cohort treatment: cut birth years out, smooth the index, refit the age terms, smooth the loadings."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from mortcli.arrays import Array, Mask, interpolate_gaps
from mortcli.errors import FitError
from mortcli.models.terms.borrowing import ties_of
from mortcli.models.terms.estimate import Estimate
from mortcli.settings.forecast_settings import CohortTreatment
from mortcli.solvers.newton import solve
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import pose
from mortcli.timeseries.partial_weights import layers


def treat_cohorts(fit: Estimate, treatment: CohortTreatment, offset: float) -> Parameters:
    """The parameters after the treatment.

    Years of fractional weight count in proportion, as they do in the rest of the forecast.
    """
    shares, years = zip(*layers(fit.surface.year_presence), strict=True)
    treated = [vars(_treat(fit, treatment, offset, present)).values() for present in years]
    return Parameters(*(np.tensordot(shares, values, 1) for values in zip(*treated, strict=True)))


def _treat(fit: Estimate, treatment: CohortTreatment, offset: float, years: Mask) -> Parameters:
    born = fit.surface.birth_years
    trusted = fit.parameters.well_seen_cohorts((fit.surface.weights > 0) & years)
    kept = trusted & ~treatment.cut.holds(born) if treatment.cut else trusted
    if kept.sum() < (treatment.degree + 2 if treatment.smooth == "polynomial" else 4):
        raise FitError("forecast.cohort_treatment leaves too few cohorts. Cut fewer birth years.")
    g = np.array([_smooth(index, kept, treatment) for index in fit.parameters.g])
    parameters = replace(fit.parameters, g=np.where(trusted, g, fit.parameters.g))

    model = fit.method.model
    if treatment.refit_ages and model.intercept:
        parameters = _refit_ages(fit, parameters, offset, loadings=True)
    if (degree := treatment.loading_degree) is not None:
        everywhere = np.ones(len(fit.surface.ages), dtype=bool)
        b, c = (
            np.array([_polynomial(row, everywhere, min(degree, len(row) - 1)) for row in rows]) if free else rows
            for rows, free in (
                (parameters.b, model.has_free_period_loading),
                (parameters.c, model.has_free_cohort_loading),
            )
        )
        parameters = replace(parameters, b=b, c=c)
        if treatment.refit_ages and model.intercept:
            parameters = _refit_ages(fit, parameters, offset, loadings=False)
    return parameters


def _smooth(index: Array, kept: Mask, treatment: CohortTreatment) -> Array:
    if treatment.smooth == "polynomial":
        return _polynomial(index, kept, treatment.degree)
    bridged = interpolate_gaps(np.where(kept, index, np.nan)[None])[0]
    if treatment.smooth == "none":
        return bridged
    # The window stays centred, so it narrows towards the ends and leaves a trend unbent.
    first, last = np.flatnonzero(kept)[[0, -1]]
    smoothed = bridged.copy()
    for centre in range(first, last + 1):
        reach = min(treatment.window // 2, centre - first, last - centre)
        smoothed[centre] = bridged[centre - reach : centre + reach + 1].mean()
    return smoothed


def _polynomial(values: Array, kept: Mask, degree: int) -> Array:
    positions = np.arange(len(values), dtype=float)
    return np.asarray(Polynomial.fit(positions[kept], values[kept], degree)(positions))


def _refit_ages(fit: Estimate, start: Parameters, offset: float, loadings: bool) -> Parameters:
    standard = pose(fit.surface, fit.method, offset, ties_of(fit))
    problem = replace(
        standard,
        free_b=standard.free_b and loadings,
        free_c=standard.free_c and loadings,
        free_years=np.zeros_like(standard.free_years),
        free_cohorts=np.zeros_like(standard.free_cohorts),
        centre_k=False,
        zero_moments=0,
        rescale_k=False,
        rescale_g=False,
        prior=0.0,
    )
    solution = solve(problem, start, fit.method.tolerance, warm=True)
    if not solution.converged:
        raise FitError("The age terms could not be refitted. Set forecast.cohort_treatment.refit_ages: false.")
    return replace(solution.parameters, k=start.k, g=start.g)
