"""Backtests: fit at each origin, forecast, and compare with the years that followed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial

import numpy as np

from mortcli.actuarial.mortality.fractional_age import CONSTANT_FORCE
from mortcli.arrays import Array
from mortcli.choices import FitStatus, FractionalAgeAssumption, UpdateStrategy
from mortcli.data.fading_excess import FadingExcess, measure_excess
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.fit_failures import attempt
from mortcli.fitting.shock_years import ShockFreeFit
from mortcli.fitting.updating import fit_steps
from mortcli.forecasting.bootstrap import bootstrap_tasks
from mortcli.forecasting.central import CentralProjection
from mortcli.forecasting.life_table_rules import fractional_age_for
from mortcli.forecasting.path_allocation import PathAllocation
from mortcli.forecasting.simulation import Simulation
from mortcli.models.family import Fit, Recipe
from mortcli.quantiles import quantiles_in_place
from mortcli.randomness import Stream
from mortcli.validation.observation_noise import cell_error_variance, observe
from mortcli.validation.scores import Comparison, PathErrors

DEFAULT_PATHS = 1000
_OBSERVED_PATHS = 50_000  # noise is added to no more than these, evenly spaced


@dataclass(frozen=True)
class Trial:
    """The forecast from one origin, or why there is none."""

    origin: int
    future: Surface
    compared: Comparison | None
    status: FitStatus = "converged"
    message: str = ""
    failed_refits: int = 0
    shock_free: ShockFreeFit = field(default_factory=ShockFreeFit)
    path_scores: dict[str, Array] = field(default_factory=dict)  # by horizon


@dataclass(frozen=True)
class Backtest:
    """One model at a run of origins. Unless it refits, each origin builds on the one before."""

    sample: Sample
    recipe: Recipe
    origins: Sequence[int]
    horizon: int
    window: int | None = None
    strategy: UpdateStrategy = "refit"
    seed: int = 1
    fractional_age: FractionalAgeAssumption = CONSTANT_FORCE

    def split(self) -> list["Backtest"]:
        return [replace(self, origins=[origin]) for origin in self.origins] if self.strategy == "refit" else [self]

    def trials(self) -> Iterator[Trial]:
        for origin, fit, error, shock_free in fit_steps(
            self.sample, self.recipe, None, self.origins, self.window, self.strategy
        ):
            future = self.sample.series.window(origin + 1, origin + self.horizon, fill=False)
            trial = None
            if fit and not fit.converged:
                trial = Trial(origin, future, None, "not_converged", fit.convergence_failure)
            elif fit:
                seen = self.sample.series.window(int(fit.surface.years[0]), origin) if shock_free.fit else None
                set_aside = measure_excess(seen, shock_free.years, shock_free.half_life) if seen else None
                trial, error = attempt(partial(self._compare, origin, shock_free.fit or fit, future, set_aside))
            yield replace(trial or Trial(origin, future, None, "failed", error), shock_free=shock_free)

    def _compare(self, origin: int, fit: Fit, future: Surface, set_aside: FadingExcess | None) -> Trial:
        recipe = self.recipe
        settings = self.recipe.forecast
        years = len(future.years)
        forecaster = fit.forecaster()
        fractional_age = fractional_age_for(self.fractional_age, fit.surface, recipe)
        projection = CentralProjection(forecaster, years, fractional_age, set_aside=set_aside)
        central = projection.future
        failed = 0
        by_path = PathErrors(years)
        observed = np.where(future.weights > 0, future.rates, np.nan)
        simulated = {one.name: np.full(central.shape, np.nan) for one in fields(Comparison)}
        if paths := settings.simulations if settings.given("simulations") else DEFAULT_PATHS:
            stream = Stream(self.seed).child(recipe.label, recipe.estimator, origin)
            allocation = PathAllocation.alone(fit, stream)
            blocks = [block for task in bootstrap_tasks(fit, years, paths, allocation) for block in task()]
            failed = sum(len(block.failures) for block in blocks)
            simulation = Simulation(projection, paths, allocation, blocks)
            variance = cell_error_variance(fit)
            rng = stream.child(future.population, future.sex).generator()
            for year, rates in enumerate(simulation.by_year()):
                by_path.add(year, rates, observed[:, year])
                exposures = None if future.exposures is None else future.exposures[:, year]
                seen = observe(rates[:, :: 1 + rates.shape[1] // _OBSERVED_PATHS], exposures, variance, rng)
                for name, column in _summarise_paths(rates, seen, settings.quantiles).items():
                    simulated[name][:, year] = column
            if not np.isfinite(simulated["mean"]).all():  # which any one path can spoil
                raise FitError("Some simulated rates are not finite. Choose a tamer index process.")
        compared = Comparison(**simulated | {"observed": observed, "central": central})
        return Trial(origin, future, compared, failed_refits=failed, path_scores=by_path.scores)


def _summarise_paths(rates: Array, seen: Array, levels: Sequence[float]) -> dict[str, Array]:
    """One year of a Comparison. One quantile alone makes no interval."""
    outer = [levels[0], levels[-1]]
    median, rate_lower, rate_upper = quantiles_in_place(rates, [0.5, *outer]).T
    lower, upper = quantiles_in_place(seen, outer).T
    bounds = {"lower": lower, "upper": upper, "rate_lower": rate_lower, "rate_upper": rate_upper}
    return {"mean": rates.mean(axis=1, dtype=float), "median": median} | (bounds if len(levels) > 1 else {})
