"""`IndexForecaster`: future death rates from fitted loadings and forecast indices."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from mortcli.arrays import Array, Integers, slope
from mortcli.diagnostics import Diagnostic
from mortcli.models.family import Forecaster, TableRequest
from mortcli.models.forecast_parameters import ForecastParameter
from mortcli.models.indexed.checks import check_noise, check_processes
from mortcli.models.indexed.draws import Draws
from mortcli.models.indexed.fit import IndexedFit
from mortcli.models.indexed.forecast_terms import forecast_terms
from mortcli.models.indexed.index_tables import describe_indices, describe_innovations
from mortcli.randomness import Stream
from mortcli.rows import Rows
from mortcli.solvers.links import LINKS
from mortcli.timeseries.indices import IndexModel, blend_indices, model_indices, then_zero
from mortcli.timeseries.partial_weights import layers

ADULT_AGE = 50  # from about here, the causes of death are those of old age


class IndexSource(Protocol):
    def stream(self, first: int, paths: int = 1, rng: np.random.Generator | None = None) -> Iterator[Array]:
        """Each year's (indices, paths) from `first` on; central without `rng`."""


class IndexForecaster(Forecaster):
    fit: IndexedFit

    def __init__(self, fit: IndexedFit, observed: Array | None = None) -> None:
        super().__init__(fit)
        self.observed = fit.surface.rates if observed is None else observed
        self.link = LINKS[fit.recipe.model.link]
        self.presence = fit.surface.year_presence

    @cached_property
    def period(self) -> Sequence[IndexSource]:
        return self._model_period_indices()

    @cached_property
    def cohort(self) -> IndexModel | None:
        return self._model_cohort_indices() if len(self.fit.parameters.g) else None

    @cached_property
    def lookback(self) -> int | None:
        """`forecast.lookback`, lengthened by the shock years within it that the fit left out."""
        surface, lookback = self.fit.surface, self.settings.lookback
        if lookback is None:
            return None
        left_out = np.isin(surface.years, self.settings.shock_years) & ~surface.weighted_years
        counted = np.cumsum(~left_out[np.flatnonzero(surface.weighted_years)[-1] :: -1])
        return lookback + int((counted < lookback).sum() - min(lookback - 1, counted[-1]))

    @property
    def index_models(self) -> list[IndexModel]:
        return [model for model in (*self.period, self.cohort) if isinstance(model, IndexModel)]

    def _model_period_indices(self) -> Sequence[IndexSource]:
        k, first = self.fit.parameters.k, int(self.fit.surface.years[0])
        return [self._blended("k", first, k, self.presence, self.settings.period, self.lookback)]

    def model_index(
        self, names: Sequence[str], first: int, values: Array, process: str, lookback: int | None
    ) -> IndexModel:
        settings = self.settings
        return model_indices(names, first, values, process, lookback, settings.innovations, settings.drift_uncertainty)

    def _model_cohort_indices(self) -> IndexModel:
        surface, parameters = self.fit.surface, self.fit.parameters
        used, first = surface.weights > 0, int(surface.birth_years[0])
        if self.settings.cohort == "zero":
            return then_zero([f"g{term + 1}" for term in range(len(parameters.g))], first, parameters.g)
        seen = sum(share * parameters.well_seen_cohorts(used & years) for share, years in layers(self.presence))
        return self._blended("g", first, parameters.g, np.asarray(seen), self.settings.cohort, None)

    def _blended(
        self, letter: str, first: int, values: Array, presence: Array, process: str, lookback: int | None
    ) -> IndexModel:
        names = [f"{letter}{term + 1}" for term in range(len(values))]
        return blend_indices(
            [
                (share, self.model_index(names, first, np.where(times, values, np.nan), process, lookback))
                for share, times in layers(presence)
            ]
        )

    def _predictor_in(self, years: Integers) -> Array:
        """The fitted predictor in consecutive data years, with gaps bridged and unseen cohorts forecast."""
        parameters, surface = self.fit.parameters, self.fit.surface
        fitted = parameters.predictor()[:, years - surface.years[0]]
        if not np.isfinite(fitted).all():
            draws = self._draw(int(years[0]), parameters.a, np.zeros(fitted.T.shape), 1, None)
            fitted = np.where(np.isfinite(fitted), fitted, draws.lone_predictor())
        return fitted + self.fit.error_mean

    def history(self) -> Array:
        return self.link.to_rate(self._predictor_in(self.fit.surface.years))

    def start(self) -> Array:
        return self.link.to_rate(self._predictor_in(self.fit.surface.years[-1:]) + self._jump_off[:, None])

    @cached_property
    def _jump_off(self) -> Array:
        """The jump-off adjustment by age: observed less fitted in the last weighted year, if that was asked for.

        An observed zero would last for ever, so it gets none.
        """
        surface = self.fit.surface
        if self.settings.jump_off == "fitted":
            return np.zeros(len(surface.ages))
        return np.sum([share * self._misfit(np.flatnonzero(years)[-1]) for share, years in layers(self.presence)], 0)

    def _misfit(self, column: int) -> Array:
        observed = self.observed[:, column]
        fitted = self._predictor_in(self.fit.surface.years[[column]])[:, 0]
        return np.where(observed > 0, self.link.from_rate(np.where(observed > 0, observed, 1.0)) - fitted, 0.0)

    def _faded_cohorts(self, years: int) -> Array:
        """The correction, by (year, age), that stops cohort effects seen only in youth from ruling old age.

        A step from one cohort's g to the next counts for less the further it is carried beyond the ages at
        which it was seen. What it loses goes to the step that this age has had on average in the past.
        """
        fit, half_life = self.fit, self.settings.cohort_fade
        ages = fit.surface.ages
        correction = np.zeros((years, len(ages)))
        stable = fit.recipe.model.has_ridge and fit.recipe.options.cohort == "stable"
        if self.cohort is None or not half_life or not stable or ages[0] >= ADULT_AGE:
            return correction
        born, n_years = fit.surface.birth_years, len(fit.surface.years)
        g = self.cohort.path(int(born[0]), len(born) + years)[:, :, 0]
        ahead = np.arange(1, years + 1)[:, None]
        for loading, index in zip(fit.parameters.c, g.T, strict=True):
            latest = len(born) - 1 - np.arange(len(ages))  # the cohort at each age in the last data year
            usual = np.array([slope(index[at - n_years + 1 : at + 1]) for at in latest])
            steps = index[latest + ahead] - index[latest + ahead - 1]
            lost = np.where(ages - ahead >= ADULT_AGE, 0.0, 1 - 0.5 ** (ahead / half_life))
            correction += loading * np.cumsum(lost * (usual - steps), axis=0)
        return correction

    def draws(self, years: int, paths: int = 1, stream: Stream | None = None) -> Draws:
        level = self.fit.parameters.a + self.fit.error_mean + self._jump_off
        return self._draw(self.first_year, level, self._faded_cohorts(years), paths, stream)

    def central(self, years: int) -> Array:
        return self.link.to_rate(self.draws(years).lone_predictor())

    def parameters(self, years: int) -> Iterator[ForecastParameter]:
        fit, ages = self.fit, self.fit.surface.ages
        yield ForecastParameter(f"link_{fit.recipe.model.link.replace('-', '_')}", 1)
        if fit.error_mean:
            yield ForecastParameter("error_mean", fit.error_mean)
        yield ForecastParameter("a", fit.parameters.a, ages)
        yield ForecastParameter("jump_off", self._jump_off, ages)
        yield from forecast_terms(fit, self.draws(years), self.first_year + np.arange(years))

    def _draw(self, first_year: int, level: Array, correction: Array, paths: int, stream: Stream | None) -> Draws:
        parameters, surface = self.fit.parameters, self.fit.surface

        streams = [
            model.stream(first_year, paths, self._period_generator(stream, number) if stream else None)
            for number, model in enumerate(self.period)
        ]
        k = (
            streams[0]
            if len(streams) == 1
            else (np.vstack(np.broadcast_arrays(*rows)) for rows in zip(*streams, strict=False))
        )
        known: Array = np.empty((0, 0, 1))
        future = known
        if self.cohort is not None:
            oldest = first_year - int(surface.ages[-1])
            needed = len(correction) + len(surface.ages) - 1
            n_known = min(max(self.cohort.last - oldest + 1, 0), needed)
            known = self.cohort.path(oldest, n_known)
            future = self.cohort.path(
                oldest + n_known, needed - n_known, paths, self.generator(stream, "cohort") if stream else None
            )
        return Draws(
            self.fit.recipe.model.link,
            paths,
            level[:, None],
            correction,
            parameters.b[:, :, None],
            k,
            parameters.c[:, :, None],
            known,
            future,
        )

    def _period_generator(self, stream: Stream, number: int) -> np.random.Generator:
        return self.generator(stream, f"period {number}")

    @property
    def widening(self) -> float:
        model = self.period[0]
        if not (self.unseen_years and isinstance(model, IndexModel)):
            return super().widening
        process = model.processes[0].after(self.first_year - 1 - model.last)
        earlier = process.design @ process.transition @ process.spread
        own = process.sd * process.design @ process.shock
        return float(np.sqrt(1 + earlier @ earlier / max(own**2, 1e-300)))

    def next_year(self, stream: Stream) -> tuple[Array, Array]:
        """One draw of next year's m by age, and the period indices behind it."""
        draws = self.draws(1, 1, stream)
        k = next(iter(draws.k))
        return next(replace(draws, k=[k]).rates())[:, 0], k

    def check(self, history: Array, central: Array, intervals: bool) -> list[Diagnostic]:
        warnings = super().check(history, central, intervals)
        for model in self.index_models:
            warnings += check_processes(model, "cohort" if model is self.cohort else "period")
        return warnings + (self._check_width() if intervals else [])

    def _check_width(self) -> list[Diagnostic]:
        model = self.period[0]
        return check_noise(self.fit, model, self.presence) if isinstance(model, IndexModel) else []

    def tables(self, request: TableRequest, prefix: str = "") -> Rows:
        rows, surface = Rows(), self.fit.surface
        for model in self.index_models:
            end = int(surface.years[-1]) + request.years - (int(surface.ages[0]) if model is self.cohort else 0)
            rows.extend(describe_innovations(model, surface, request, prefix))
            rows.extend(describe_indices(model, end, request, prefix))
        return rows
