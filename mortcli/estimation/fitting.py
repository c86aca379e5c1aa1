"""Fit any single model to a surface."""

from dataclasses import replace

import numpy as np

from mortcli.arrays import interpolate_gaps
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.estimation.common_factor import Pool, common_offset, fit_common_factor, with_common_factor
from mortcli.estimation.fit import Fit
from mortcli.estimation.pspline import fit_pspline
from mortcli.estimation.terms import fit_terms, with_pooled_remarks
from mortcli.solvers.declaration import Kind
from mortcli.solvers.method import Method
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import weigh_cells
from mortcli.wording import spans


def fit_model(surface: Surface, method: Method, pooled: Pool | None = None) -> Fit:
    """`pooled` is the data of a common factor. Raises FitError when the data cannot support the model."""
    kind = method.model.kind
    if kind is Kind.SATURATED:
        return _fit_saturated(weigh_cells(surface, replace(method, estimator="mle")), method)
    surface = weigh_cells(surface, method)
    if kind is Kind.SPLINE:
        return fit_pspline(surface, method)
    if kind is Kind.COMMON_FACTOR:
        if pooled is None:
            raise ValueError("a common factor needs pooled data")
        common, shared = fit_common_factor(pooled, method, lambda core: fit_terms(core, method))
        own = fit_terms(surface, method, common_offset(common, surface))
        return with_pooled_remarks(with_common_factor(own, common), shared)
    if method.estimator == "cox-levy":
        from mortcli.estimation.cox import fit_cox

        return fit_cox(fit_terms(surface, replace(method, estimator="mle")), method)
    return fit_terms(surface, method)


def _fit_saturated(surface: Surface, method: Method) -> Fit:
    """Each age's log rate is an index of its own. A cell without deaths counts as half a death."""
    rates = np.where(surface.weights > 0, surface.rates, np.nan)
    half_death = np.nan if surface.exposures is None else 0.5 / np.maximum(surface.exposures, 0.5)
    logs = np.log(np.where(rates == 0, half_death, rates))
    empty = surface.ages[~np.isfinite(logs).any(axis=1)]
    if len(empty):
        raise FitError(f"Ages {spans(empty)} have no usable rates. Leave them out of data.ages.")
    k = np.where(surface.weighted_years, interpolate_gaps(logs), np.nan)
    parameters = Parameters.without_cohorts(np.zeros(len(k)), np.eye(len(k)), k)
    return Fit(surface, method, parameters, int((surface.weights > 0).sum()))
