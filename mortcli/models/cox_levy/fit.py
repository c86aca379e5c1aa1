"""`CoxFit` and its forecaster: a sum of terms, with the distribution fitted to its cell errors."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np

from mortcli.arrays import Array, from_plain, to_plain
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.distributions.families import FAMILIES, Law
from mortcli.models.cox_levy.estimation import CoxEstimate, CoxTrial, fit_cox, fit_under
from mortcli.models.family import Fit, Json, Recipe, TableRequest
from mortcli.models.indexed.distribution_tables import describe_law, law_scores
from mortcli.models.indexed.forecaster import IndexForecaster
from mortcli.models.terms.cold_fit import finish, fit_terms
from mortcli.models.terms.estimate import Estimate
from mortcli.models.terms.fit import TermFit
from mortcli.models.terms.warm_refit import Refitter, Resolver
from mortcli.rows import Columns, Rows
from mortcli.solvers.losses import Squares
from mortcli.solvers.marginal import MarginalLoss
from mortcli.solvers.newton import solve
from mortcli.solvers.problem import weigh_cells


@dataclass(frozen=True)
class CoxFit(TermFit):
    estimators = ("cox-levy",)

    trials: tuple[CoxTrial, ...]  # the selected one first

    @classmethod
    def from_data(cls, sample: Sample, recipe: Recipe) -> Fit:
        """Fit from a Poisson start. If that does not converge, the Poisson fit is returned instead."""
        poisson = fit_terms(weigh_cells(sample.surface, recipe), replace(recipe, estimator="mle"))
        return cls._from(fit_cox(poisson, recipe), recipe) if poisson.converged else TermFit._from(poisson, recipe)

    @classmethod
    def _from(cls, estimate: Estimate, recipe: Recipe, **own: Any) -> Self:
        assert isinstance(estimate, CoxEstimate)
        return super()._from(estimate, recipe, trials=estimate.trials, **own)

    @property
    def law(self) -> Law:
        return self.trials[0].law

    @property
    def error_mean(self) -> float:
        return self.law.log_mgf(1.0)

    def with_cell_errors(self, rates: Array, rng: np.random.Generator) -> Array:
        return rates * np.exp(self.law.sample(rng, len(rates)) - self.error_mean)

    def forecaster(self, observed: Array | None = None) -> IndexForecaster:
        return CoxForecaster(self.treated(), observed)

    def _resolver(self) -> Resolver:
        return partial(fit_under, self.law, self.recipe)

    def _refit_without_noise(self, refitter: Refitter) -> Estimate:
        """Refit to the fitted rates.

        The error's law would collapse on those, so only the weight that it gives each cell is kept.
        """
        predictor = np.nan_to_num(refitter.start.predictor())
        weights = MarginalLoss(self.surface, self.law)(predictor).weight
        problem = replace(refitter.problem, loss=Squares(predictor, weights))
        return finish(self.surface, self.recipe, problem, solve(problem, refitter.start, warm=True))

    @property
    def likelihood(self) -> Literal["cox"]:
        return "cox"

    def loglik(self) -> float:
        return self.trials[0].loglik

    def figures(self) -> Columns:
        return {"expected_loglik": self.trials[0].expected_loglik, "law": self.law.name} | super().figures()

    def _stored_fields(self, position_of: Callable[[Surface], int]) -> Json:
        return super()._stored_fields(position_of) | {"trials": [_stored_trial(trial) for trial in self.trials]}

    @classmethod
    def restored(cls, record: Json, surfaces: Sequence[Surface], recipe: Recipe) -> Fit:
        if not record.get("trials"):
            return TermFit.restored(record, surfaces, recipe)
        return super().restored(record, surfaces, recipe)

    @classmethod
    def _restored_fields(cls, record: Json, surfaces: Sequence[Surface], recipe: Recipe) -> dict[str, Any]:
        trials = tuple(map(_restored_trial, record["trials"]))
        return super()._restored_fields(record, surfaces, recipe) | {"trials": trials}


class CoxForecaster(IndexForecaster):
    fit: CoxFit

    def tables(self, request: TableRequest, prefix: str = "") -> Rows:
        rows, surface = Rows(), self.fit.surface
        for rank, trial in enumerate(self.fit.trials):
            scores = law_scores(rank == 0, trial.loglik, trial.n_params, int((surface.weights > 0).sum()))
            scores["expected_loglik"], noise = trial.expected_loglik, trial.noise if trial.noise.any() else None
            rows.extend(describe_law(f"{prefix}residuals", trial.law, scores, trial.residuals, noise, surface, request))
        rows.extend(super().tables(request, prefix))
        return rows


def _stored_trial(trial: CoxTrial) -> Json:
    numbers = {name: to_plain(value) for name, value in vars(trial).items() if name != "law"}
    return numbers | {"law": trial.law.name, "law_parameters": asdict(trial.law)}


def _restored_trial(record: Json) -> CoxTrial:
    law = FAMILIES[record["law"]](**record["law_parameters"])
    loglik, expected = (float(from_plain(record[name])) for name in ("loglik", "expected_loglik"))
    return CoxTrial(
        law,
        loglik,
        expected,
        record["n_params"],
        bool(record["converged"]),
        from_plain(record["residuals"]),
        from_plain(record["noise"]),
    )
