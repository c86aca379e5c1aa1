"""Fit at each origin, forecast, and score against the years that followed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from mortcli import limits
from mortcli.actuarial.life_table import life_expectancy, single_ages
from mortcli.actuarial.table_cautions import cap_caution
from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.estimation.fit import Fit
from mortcli.estimation.updating import can_hold_indices
from mortcli.forecast.forecaster import Forecaster
from mortcli.forecast.observation import cell_error_variance, observe
from mortcli.forecast.scoring import Comparison, by_horizon, cell_scores
from mortcli.quantiles import quantiles_in_place
from mortcli.randomness import Stream
from mortcli.spec.document import Key
from mortcli.spec.entries import Entry
from mortcli.spec.loading import Loaded
from mortcli.spec.schema import Spec
from mortcli.wording import spans
from mortcli.workflows.bases import basis_for
from mortcli.workflows.bootstrap import bootstrap_tasks
from mortcli.workflows.jobs import Job, attempt, method_of, settings_of
from mortcli.workflows.rows import Rows, by_cell
from mortcli.workflows.simulation import draw_paths

DEFAULT_PATHS = 1000
_DEFAULT_ORIGINS = 10
_LEAST_TRAINING = 10
_BAND = 10
_OBSERVED_PATHS = 50_000  # noise is added to no more than these, evenly spaced


def strategy_for(job: Job, default: str) -> str:
    chosen = job.entry.options.strategy or default
    return chosen if can_hold_indices(method_of(job.entry, 0)) else "refit"


@dataclass(frozen=True)
class Backtest:
    """One job at a run of origins. Unless it refits, each origin builds on the one before."""

    job: Job
    origins: Sequence[int]
    spec: Spec

    @property
    def strategy(self) -> str:
        return strategy_for(self.job, self.spec.backtest.strategy)

    def split(self) -> list["Backtest"]:
        return [replace(self, origins=[origin]) for origin in self.origins] if self.strategy == "refit" else [self]

    def run(self) -> Rows:
        rows, series, settings = Rows(), self.job.series, self.spec.backtest
        for origin, fit, error in self.job.walk(None, self.origins, settings.window, self.strategy):
            future = series.window(origin + 1, origin + settings.horizon, fill=False)
            scored, status = None, "not_converged" if fit and not fit.converged else "failed"
            if fit and fit.converged:
                scored, error = attempt(partial(self._score, origin, fit, future))
            rows.extend(scored or Rows())
            if not scored:
                message = fit.trouble if fit and fit.trouble else error
                place = {"strategy": self.strategy, "origin": origin, "horizon": future.years - origin}
                rows.add("backtest", self.job.keys, place | {"status": status, "message": message})
        return rows

    def _score(self, origin: int, fit: Fit, future: Surface) -> Rows:
        rows, keys, levels = Rows(), self.job.keys, self.job.entry.forecast.quantiles
        compared = self._compare(origin, fit, future, rows)
        cells = cell_scores(compared, future.widths, (levels[0], levels[-1]))
        place = {"strategy": self.strategy, "origin": origin, "horizon": future.years - origin}
        expected = self._life_expectancy(compared.central, future, self.job.entry)
        errors = expected - self._life_expectancy(compared.observed, future)
        both, basis = np.fmax(compared.central, compared.observed), basis_for(self.spec.fractional_age, future)
        rows.warnings += [f"{keys}: {note}" for note in cap_caution(future.ages, future.widths, both, basis)]
        scores = by_horizon(cells, np.ones(len(future.ages), dtype=bool))
        rows.add(
            "backtest",
            keys,
            place | {"status": "converged"} | scores | {"life_expectancy_error": errors, "message": ""},
        )
        for first, last in self._bands(future):
            band = {"first_age": first, "last_age": last}
            rows.add(
                "backtest_ages", keys, place | band | by_horizon(cells, (future.ages >= first) & (future.ages <= last))
            )
        grids = {"observed": compared.observed, "m": compared.central, "lower": compared.lower, "upper": compared.upper}
        grids |= {"rate_lower": compared.rate_lower, "rate_upper": compared.rate_upper}
        rows.add(
            "backtest_forecasts",
            keys,
            {"strategy": self.strategy, "origin": origin} | by_cell(future.ages, future.years, **grids),
        )
        return rows

    def _compare(self, origin: int, fit: Fit, future: Surface, rows: Rows) -> Comparison:
        entry, keys, years = self.job.entry, self.job.keys, len(future.years)
        forecaster = Forecaster(fit, settings_of(entry))
        central = forecaster.central(years)
        if not (np.isfinite(central) & (central > 0)).all():
            raise FitError("The forecast overflows. Use cohort: stable, or another index process.")
        simulated = np.full((len(fields(Comparison)) - 2, *central.shape), np.nan)
        if paths := entry.forecast.simulations if entry.forecast.given("simulations") else DEFAULT_PATHS:
            stream = Stream(self.spec.seed).child(keys.model, keys.estimator, origin)
            blocks = [task() for task in bootstrap_tasks(entry, fit, years, paths, stream)]
            if failed := sum(len(block.failures) for block in blocks):
                rows.warnings.append(f"{keys}: {failed} bootstrap refits failed at origin {origin} and are left out.")
            drawn = draw_paths(forecaster, years, paths, blocks, stream)
            chunks = [chunk.rates() for chunk in drawn]
            variance, rng = cell_error_variance(fit), stream.child(*keys[:2]).generator()
            rates = np.empty((len(central), sum(chunk.paths for chunk in drawn)), dtype=np.float32)
            for year in range(years):
                _fill_year(rates, chunks)
                exposures = None if future.exposures is None else future.exposures[:, year]
                seen = observe(rates[:, :: 1 + rates.shape[1] // _OBSERVED_PATHS], exposures, variance, rng)
                simulated[:, :, year] = _summarise_paths(rates, seen, entry.forecast.quantiles)
            if not np.isfinite(simulated[0]).all():  # the mean, which any one path can spoil
                raise FitError("Some simulated rates are not finite. Choose a tamer index process.")
        return Comparison(np.where(future.weights > 0, future.rates, np.nan), central, *simulated)

    def _life_expectancy(self, rates: Array, future: Surface, entry: Entry | None = None) -> Array:
        """Within the fitted ages, so that the observed figure owes nothing to a closure."""
        age = int(np.clip(self.spec.life_expectancy.ages[0], future.ages[0], future.ages[-1]))
        basis = basis_for(self.spec.fractional_age, future, entry)
        singles = single_ages(rates.T, future.widths, basis)[:, age - future.ages[0] :]
        return life_expectancy(singles, basis.after(age), singles.shape[1])

    def _bands(self, future: Surface) -> list[tuple[int, int]]:
        youngest, oldest = int(future.ages[0]), future.last_age
        tens = [(start, start + _BAND - 1) for start in range(youngest - youngest % _BAND, oldest + 1, _BAND)]
        bands = [
            (max(first or 0, youngest), min(oldest if last is None else last, oldest))
            for first, last in self.spec.backtest.age_bands or tens
        ]
        return [(first, last) for first, last in bands if first <= last]


def _fill_year(rates: Array, chunks: Sequence[Iterator[Array]]) -> None:
    start = 0
    for part in map(next, chunks):
        rates[:, start : start + part.shape[1]] = part
        start += part.shape[1]


def _summarise_paths(rates: Array, seen: Array, levels: Sequence[float]) -> Array:
    """The rows of a Comparison from `mean` on. One quantile alone makes no interval."""
    outer = [levels[0], levels[-1]]
    median, *underlying = quantiles_in_place(rates, [0.5, *outer]).T
    bounds = np.vstack([quantiles_in_place(seen, outer).T, underlying]) * (1 if len(levels) > 1 else np.nan)
    return np.vstack([rates.mean(axis=1, dtype=float), median, bounds])


def plan_backtests(loaded: Loaded, jobs: Sequence[Job]) -> list[Backtest]:
    settings, plans = loaded.spec.backtest, []
    problems: list[tuple[Key, str]] = []
    for job in jobs:
        raw = job.series.raw
        first, last = int(raw.years[0]), int(raw.years[-1])
        latest = last - settings.horizon
        origins = settings.origins or list(
            range(max(latest - _DEFAULT_ORIGINS + 1, first + _LEAST_TRAINING - 1), latest + 1)
        )
        has = f"{raw.population} has years {first}-{last}"
        if not origins:
            problems.append(
                (
                    ("backtest", "horizon"),
                    f"{has}, too few to fit {_LEAST_TRAINING} and forecast {settings.horizon}. "
                    "Shorten it, or set backtest.origins",
                )
            )
        elif outside := [origin for origin in origins if not first + 2 <= origin < last]:
            problems.append(
                (
                    ("backtest", "origins"),
                    f"{has}, so {spans(outside)} leaves nothing to fit or to score. Choose from {first + 2}-{last - 1}",
                )
            )
        elif settings.window and origins[0] - settings.window + 1 < first and settings.origins:
            problems.append(
                (
                    ("backtest", "window"),
                    f"{has}, fewer than {settings.window} up to origin {origins[0]}. Shorten it, or start later",
                )
            )
        plans.append(Backtest(job, origins[:: settings.step], loaded.spec))
    if sum(len(plan.origins) for plan in plans) > 10 * limits.FITS:
        problems.append(
            (("backtest", "origins"), f"the run is beyond the limit of {10 * limits.FITS:,} fits. Split it")
        )
    loaded.refuse(problems)
    return plans
