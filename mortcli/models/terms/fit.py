"""`TermFit`: the fit of any declared sum of age, period and cohort terms. Cox and Li-Lee build on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from mortcli.arrays import Array, slope
from mortcli.choices import Estimator, UpdateStrategy
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.models.family import Fit, Json, Recipe, RefitEach, Refits, one_by_one
from mortcli.models.indexed.fit import IndexedFit
from mortcli.models.indexed.forecaster import IndexForecaster
from mortcli.models.terms.cohort_treatment import treat_cohorts
from mortcli.models.terms.cold_fit import fit_terms
from mortcli.models.terms.estimate import Estimate
from mortcli.models.terms.invariant_update import extend_terms
from mortcli.models.terms.warm_refit import Refitter, Resolver
from mortcli.rows import Columns
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import weigh_cells
from mortcli.solvers.starts import mean_slope
from mortcli.wording import counted

_LARGE_SHARE = 2.0


@dataclass(frozen=True)
class TermFit(IndexedFit):
    takes = frozenset({"link", "solver", "period_terms", "adjust"})
    estimators: ClassVar[tuple[Estimator, ...]] = ("ls", "wls", "mle")
    holds_indices = True

    pivot_age: float | None

    @classmethod
    def from_data(cls, sample: Sample, recipe: Recipe) -> Fit:
        return cls._from(fit_terms(weigh_cells(sample.surface, recipe), recipe), recipe)

    @classmethod
    def _from(cls, estimate: Estimate, recipe: Recipe, **own: Any) -> Self:
        solved = {one.name: getattr(estimate, one.name) for one in fields(Estimate) if one.name != "method"}
        return cls(recipe=recipe, **solved, **own)

    def _like(self, estimate: Estimate, strategy: UpdateStrategy = "refit") -> Self:
        """A fit of the same kind as this one."""
        return self._from(estimate, self.recipe, strategy=strategy)

    @property
    def estimate(self) -> Estimate:
        """The terms that are solved for this series."""
        return Estimate(self.surface, self.recipe, self.parameters, self.n_params, pivot_age=self.pivot_age)

    def _offset(self, surface: Surface) -> Array | float:
        return 0.0

    def _resolver(self) -> Resolver | None:
        return None

    def forecaster(self, observed: Array | None = None) -> IndexForecaster:
        return IndexForecaster(self.treated(), observed)

    def treated(self) -> Self:
        """The fit as it is forecast, after any `cohort_treatment`."""
        treatment = self.recipe.forecast.cohort_treatment
        if not treatment or not len(self.parameters.g):
            return self
        return replace(self, parameters=treat_cohorts(self.estimate, treatment, self.error_mean))

    def extend(self, sample: Sample, strategy: UpdateStrategy) -> Fit:
        if strategy == "refit":
            return self.recipe.fit(sample)
        surface = weigh_cells(sample.surface, self.recipe)
        return self._like(extend_terms(self.estimate, surface, strategy, resolver=self._resolver()), strategy)

    def _refitter(self, surface: Surface) -> Refitter:
        return Refitter(self.estimate, surface, self._offset(surface), self._resolver())

    def refit(self, surface: Surface) -> Self:
        weighed = weigh_cells(surface, self.recipe)
        return self._like(self._refitter(weighed).refit(weighed))

    def refits(self) -> Refits:
        """Prepare bootstrap refits, which are moved by a known difference so as to lie about the fit itself.

        Otherwise those of a penalised fit would be shrunk a second time, and those of an updated fit would lose
        its held indices.
        """
        base = self if self.strategy == "refit" else self.refit(self.surface)
        refitter = base._refitter(self.surface)
        shift = None
        if base is not self or self.recipe.has_prior:
            centre = base._refit_without_noise(refitter).parameters
            refitter.start_from(centre)
            shift = self.estimate.parameters - centre
        return Refits(
            base, lambda surfaces: [partial(base._finished, one, shift) for one in refitter.refit_each(surfaces)]
        )

    def _finished(self, finish: Callable[[], Estimate], shift: Parameters | None = None) -> Fit:
        estimate = finish()
        return self._like(replace(estimate, parameters=estimate.parameters + shift) if shift else estimate)

    def _refit_without_noise(self, refitter: Refitter) -> Estimate:
        return refitter.refit(self.surface.with_rates(self.rates()))

    def next_years_refits(self, expected: Surface) -> RefitEach:
        if self.strategy != "refit":
            return one_by_one(lambda surface, _: self.extend(Sample.of(surface), self.strategy))
        start = self.refit(expected)  # nearer to every scenario than today's fit
        refitter = start._refitter(start.surface)

        def each(surfaces: Sequence[Surface], _: Any) -> list[Callable[[], Fit]]:
            weighed = [weigh_cells(surface, self.recipe) for surface in surfaces]
            return [partial(start._finished, one) for one in refitter.refit_each(weighed, own_priors=True)]

        return each

    @property
    def cohort_trend_share(self) -> float:
        """How much of the overall yearly fall in ln m the cohort term accounts for."""
        if not len(self.parameters.g):
            return np.nan
        surface = self.surface
        with_deaths = surface.weights * (surface.rates > 0)
        trend = mean_slope(np.log(np.where(with_deaths > 0, surface.rates, 1.0)), with_deaths)
        effect = np.where(self.parameters.estimated_cohorts, self.parameters.c.mean(axis=1) @ self.parameters.g, np.nan)
        return slope(effect) / trend if trend else np.nan

    def figures(self) -> Columns:
        pivot = {} if self.pivot_age is None else {"pivot_age": self.pivot_age}
        return {"cohort_trend_share": self.cohort_trend_share} | pivot

    def check(self, data: Surface) -> list[Diagnostic]:
        warnings = []
        free = self.recipe.model.has_ridge and self.recipe.options.cohort == "free"
        if free and self.converged and abs(share := self.cohort_trend_share) > _LARGE_SHARE:
            warnings.append(
                Diagnostic.warning(
                    "cohort-carries-trend",
                    f"With cohort: free, g carries a share of {share:.1f} of the trend, which k "
                    "offsets. The forecast rests on that split; cohort: stable is safer.",
                )
            )
        if self.pivot_age is not None and self.recipe.options.pivot_age is None:
            ages = self.surface.ages
            if not ages[-1] <= self.pivot_age <= ages[-1] + np.ptp(ages):
                warnings.append(
                    Diagnostic.warning(
                        "pivot-age",
                        f"The estimated pivot age, {self.pivot_age:.0f}, is not a little above the fitted ages. Such "
                        "fits often forecast wildly; set pivot_age, or use another model.",
                    )
                )
        dropped = int(((data.weights > 0) & (data.rates == 0)).sum())
        if dropped and self.recipe.is_least_squares:
            warnings.append(
                Diagnostic.warning(
                    "zero-deaths",
                    f"Least squares gave no weight to {counted(dropped, 'cell')} with zero deaths, which biases small "
                    "rates upward. estimator: mle uses them.",
                )
            )
        return warnings

    def _stored_fields(self, position_of: Callable[[Surface], int]) -> Json:
        return super()._stored_fields(position_of) | {"pivot_age": self.pivot_age}

    @classmethod
    def _restored_fields(cls, record: Json, surfaces: Sequence[Surface], recipe: Recipe) -> dict[str, Any]:
        return super()._restored_fields(record, surfaces, recipe) | {"pivot_age": record["pivot_age"]}
