"""The result of fitting one model to one surface."""

from dataclasses import dataclass, replace

import numpy as np

from mortcli.arrays import Array, Integers, Mask
from mortcli.data.surface import Surface
from mortcli.laws.families import Law
from mortcli.solvers.links import LINKS
from mortcli.solvers.method import Method
from mortcli.solvers.parameters import Parameters


@dataclass(frozen=True)
class CommonFactor:
    """The Lee-Carter fit to pooled data. It is the first period term of each population's own fit."""

    years: Integers
    parameters: Parameters
    n_params: int
    trend: Array  # k as the whole pool has it: NaN in a year that some members lack


@dataclass(frozen=True)
class Spline:
    coefficients: Array  # (age basis, year basis)
    age_smoothing: float
    year_smoothing: float


@dataclass(frozen=True)
class CoxTrial:
    """One law tried for the cell errors, with the mortality parameters fitted under it."""

    law: Law
    loglik: float  # marginal
    expected_loglik: float
    n_params: float
    converged: bool
    residuals: Array  # observed less predicted ln m, in the weighted cells that have deaths
    noise: Array  # the Poisson variance in each residual that the law is not meant to explain


@dataclass(frozen=True)
class Fit:
    surface: Surface  # its weights are those that the fit used
    method: Method
    parameters: Parameters
    n_params: float
    iterations: int = 0
    trouble: str = ""  # why it did not converge
    notes: tuple[str, ...] = ()
    strategy: str = "refit"  # invariant or strict, once an update has held earlier indices
    pivot_age: float | None = None
    common: CommonFactor | None = None
    spline: Spline | None = None
    trials: tuple[CoxTrial, ...] = ()  # the selected one first
    members: tuple["Fit", ...] = ()
    member_weights: tuple[float, ...] = ()

    @property
    def converged(self) -> bool:
        return not self.trouble

    @property
    def law(self) -> Law | None:
        return self.trials[0].law if self.trials else None

    @property
    def error_mean(self) -> float:
        """ln E[exp(cell error)]: what turns a Cox predictor into an expected rate."""
        return self.law.log_mgf(1.0) if self.law else 0.0

    @property
    def estimated_cohorts(self) -> Mask:
        """Those with a g that is neither missing nor fixed at zero."""
        g = self.parameters.g
        return np.asarray((np.isfinite(g) & (g != 0)).any(axis=0))

    def rates(self) -> Array:
        """Fitted m; NaN where a year or cohort was not estimated."""
        with np.errstate(all="ignore"):
            if self.members:
                logs = [np.log(member.rates()) for member in self.members]
                return np.exp(np.average(logs, axis=0, weights=self.member_weights))
            return LINKS[self.method.model.link].to_rate(self.parameters.predictor() + self.error_mean)


def own_terms(fit: Fit) -> Parameters:
    """A fit's parameters without any common term."""
    if fit.common is None:
        return fit.parameters
    return replace(fit.parameters, b=fit.parameters.b[1:], k=fit.parameters.k[1:])
