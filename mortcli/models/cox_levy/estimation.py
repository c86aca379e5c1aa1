"""The Cox-Levy estimator of Huang, Wang & Liu: Poisson deaths with a random error in each log rate."""

from dataclasses import dataclass, replace

import numpy as np

from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.distributions.families import Law, candidates
from mortcli.distributions.fitting import fit_law
from mortcli.errors import FitError
from mortcli.models.terms.borrowing import ties_of
from mortcli.models.terms.cold_fit import finish
from mortcli.models.terms.estimate import Estimate
from mortcli.solvers.likelihoods import bic, poisson_loglik
from mortcli.solvers.marginal import MarginalLoss
from mortcli.solvers.method import Method
from mortcli.solvers.newton import solve
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import Problem, Solution, Stop, pose
from mortcli.solvers.search import EarlyStopping

_MOST_ROUNDS = 200
_SCALE_BOUNDS = (np.log(1e-4), np.log(1.0))  # the lower is no error at all, for any real number of deaths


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
class CoxEstimate(Estimate):
    trials: tuple[CoxTrial, ...] = ()  # the selected one first


def fit_cox(poisson: Estimate, method: Method) -> CoxEstimate:
    """Start from a converged Poisson fit, try each law that `method` allows, and keep the lowest marginal BIC."""
    surface = poisson.surface
    problem = replace(pose(surface, method, ties=ties_of(poisson)), free_cohorts=poisson.parameters.estimated_cohorts)
    start = poisson.parameters
    residuals, noise = _residuals(surface, start, method)
    # Fitted residuals understate the errors, but they make a good start for the law.
    thin = slice(None, None, max(len(residuals) // 1000, 1))
    fits = [
        fit_under(
            fit_law(family, residuals[thin], noise[thin] if noise.any() else None), method, surface, problem, start
        )
        for family in candidates(method.options.residuals)
    ]
    n_obs = int((surface.weights > 0).sum())
    fits.sort(key=lambda fit: (not fit.converged, bic(fit.trials[0].loglik, fit.n_params, n_obs)))
    unsettled = [fit.trials[0].law.name for fit in fits[1:] if not fit.converged]
    warnings = [
        Diagnostic.warning(
            "distribution-not-converged", f"The {name} law did not converge, so it could not be selected."
        )
        for name in unsettled
    ]
    return replace(
        fits[0],
        trials=tuple(fit.trials[0] for fit in fits),
        warnings=tuple(dict.fromkeys([*fits[0].warnings, *poisson.warnings, *warnings])),
    )


def fit_under(law: Law, method: Method, surface: Surface, problem: Problem, start: Parameters) -> CoxEstimate:
    """Fit the mortality parameters and a law of the same family as `law`, from a nearby optimum."""
    maximise = _maximise_marginal if method.options.objective == "marginal" else _maximise_expected
    with np.errstate(all="ignore"):
        law, solution = maximise(law, surface, method, problem, start)
        fit = finish(surface, method, problem, solution)
        predictor, error_mean = fit.parameters.predictor(), _error_mean(law)
        total_deaths = float((surface.weights * surface.counts()[0]).sum())
        trial = CoxTrial(
            law,
            MarginalLoss(surface, law).loglik(predictor),
            poisson_loglik(surface, np.exp(predictor + error_mean)) - error_mean * total_deaths,
            fit.n_params + law.n_params,
            fit.converged,
            *_residuals(surface, fit.parameters, method),
        )
    return CoxEstimate(**vars(replace(fit, n_params=trial.n_params)), trials=(trial,))


def _error_mean(law: Law) -> float:
    value = law.log_mgf(1.0)
    if not np.isfinite(value):
        raise FitError(f"The fitted {law.name} law gives death rates no finite mean. Use residuals: normal.")
    return value


def _residuals(surface: Surface, parameters: Parameters, method: Method) -> tuple[Array, Array]:
    cells = (surface.weights > 0) & (surface.rates > 0)
    predictor = parameters.predictor()[cells]
    noise = 1 / (surface.counts()[1][cells] * np.exp(predictor))
    return np.log(surface.rates[cells]) - predictor, noise * (method.options.objective == "marginal")


def _maximise_expected(
    law: Law, surface: Surface, method: Method, problem: Problem, start: Parameters
) -> tuple[Law, Solution]:
    """The paper's iteration: the law from the residuals, then a Poisson fit with ln M(1) as an offset."""
    limit = method.max_iterations or _MOST_ROUNDS
    for rounds in range(1, limit + 1):
        offset = _error_mean(law)
        solution = solve(replace(problem, offset=offset), start, method.tolerance, warm=True)
        start = solution.parameters
        next_law = fit_law(type(law), _residuals(surface, start, method)[0], start=law)
        if abs(_error_mean(next_law) - offset) <= max(method.tolerance, 1e-7):
            return law, replace(solution, iterations=rounds)
        law = next_law
    return law, replace(solution, iterations=limit, stop=Stop.ITERATION_LIMIT, iteration_limit=limit)


def _maximise_marginal(
    law: Law, surface: Surface, method: Method, problem: Problem, start: Parameters
) -> tuple[Law, Solution]:
    """Alternate between the mortality parameters and the law until neither promises a gain."""
    bounds = np.array([_SCALE_BOUNDS, *law.shape_bounds, (-np.inf, np.inf) if problem.free_a else (0, 0)])
    loss = MarginalLoss(surface, law.at(np.clip(law.coordinates(), *bounds[:-1].T)))
    climber = _LawClimber(surface, bounds)
    watch = EarlyStopping(problem) if method.model.has_ridge else None
    limit = method.max_iterations or _MOST_ROUNDS
    for rounds in range(1, limit + 1):
        solution = solve(replace(problem, loss=loss), start, method.tolerance, 1, warm=True, watch=watch)
        start = solution.parameters
        if solution.stop in (Stop.CORNER, Stop.RIDGE):
            return loss.law, solution
        moved = climber.step(loss, start.predictor(), method.tolerance * solution.objective)
        if moved is not None:
            loss, start = moved[0], replace(start, a=start.a + moved[1])
        elif solution.converged:
            return loss.law, replace(solution, iterations=rounds)
    return loss.law, replace(
        solution, parameters=start, iterations=limit, stop=Stop.ITERATION_LIMIT, iteration_limit=limit
    )


class _LawClimber:
    """Damped scoring steps in the law's coordinates and the overall level, which moves with its skew.

    The outer product of the cells' scores stands in for the Hessian (Berndt, Hall, Hall and Hausman).
    """

    def __init__(self, surface: Surface, bounds: Array) -> None:
        self.surface = surface
        self.lower, self.upper = bounds.T
        self.damping = 1.0

    def step(self, loss: MarginalLoss, predictor: Array, enough: float) -> tuple[MarginalLoss, float] | None:
        """The better law and the shift in level, or None when no step promises more than `enough`."""
        scores = loss.law_scores(predictor)
        gradient = scores @ loss.cell_weights
        information = (scores * loss.cell_weights) @ scores.T
        here = np.append(loss.law.coordinates(), 0.0)
        loglik = loss.loglik(predictor)
        free = np.where(gradient > 0, here < self.upper - 1e-9, here > self.lower + 1e-9)
        while free.any():
            change = np.zeros(len(here))
            damped = information[np.ix_(free, free)] + self.damping * np.eye(free.sum())
            change[free] = np.linalg.solve(damped, gradient[free])
            promised = gradient @ change / 2
            if not promised > enough:
                break
            there = np.clip(here + change / max(np.abs(change).max(), 1), self.lower, self.upper)
            trial = MarginalLoss(self.surface, loss.law.at(there[:-1]))
            gained = trial.loglik(predictor + there[-1]) - loglik
            self.damping = max(self.damping / 4, 1e-3) if gained > promised / 4 else self.damping * 8
            if gained > 0 and np.isfinite(trial.law.log_mgf(1.0)):
                return trial, float(there[-1])
            self.damping *= 1 if gained <= promised / 4 else 32
        return None
