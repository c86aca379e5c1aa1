"""From a single model's fit to future death rates. The central forecast is the one path that draws no shocks."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mortcli.arrays import Array, Integers, Mask, slope
from mortcli.estimation.common_factor import pool_name
from mortcli.estimation.fit import CommonFactor, Fit
from mortcli.estimation.updating import WELL_SEEN
from mortcli.forecast.cohort_treatment import treat_cohorts
from mortcli.forecast.draws import CHUNK, Draws
from mortcli.forecast.settings import ForecastSettings
from mortcli.forecast.spline import SplineIndices
from mortcli.processes.indices import IndexModel, blend_indices, model_indices
from mortcli.processes.partial_weights import layers, year_presence
from mortcli.randomness import Stream
from mortcli.solvers.declaration import Kind
from mortcli.solvers.links import LINKS
from mortcli.solvers.parameters import cohort_sums

ADULT_AGE = 50  # from about here, the causes of death are those of old age


class TermForecaster:
    """For every single model: each is a sum of age loadings times indices."""

    def __init__(self, fit: Fit, settings: ForecastSettings, observed: Array | None = None) -> None:
        """`observed` are the real rates, where the fit's own are resampled."""
        self.observed = fit.surface.rates if observed is None else observed
        has_cohorts = len(fit.parameters.g) > 0
        if settings.cohort_treatment and has_cohorts:
            fit = treat_cohorts(fit, settings.cohort_treatment)
        self.fit, self.settings = fit, settings
        self.link = LINKS[fit.method.model.link]
        self.first_year = int(fit.surface.years[-1]) + 1
        self.presence = year_presence(fit.surface)
        self.period = self._model_period_indices()
        self.cohort = self._model_cohort_indices() if has_cohorts else None

    @property
    def index_models(self) -> list[IndexModel]:
        return [model for model in (*self.period, self.cohort) if isinstance(model, IndexModel)]

    def _model_period_indices(self) -> Sequence[IndexModel | SplineIndices]:
        fit, settings = self.fit, self.settings
        if fit.spline:
            return [SplineIndices(fit, fit.spline)]
        k, start = fit.parameters.k, int(fit.surface.years[0])
        names = [f"k{term + 1}" for term in range(len(k))]
        if fit.method.model.kind is Kind.SATURATED:
            return [self._model(names, start, k, self.presence, "rwd", settings.lookback, "normal")]
        if fit.common is None:
            return [self._model(names, start, k, self.presence, settings.period, settings.lookback)]
        return self._model_common_and_own_indices(fit.common)

    def _model_common_and_own_indices(self, common: CommonFactor) -> list[IndexModel]:
        """Both processes learn from the years that the whole pool has, and start from this series' last year."""
        settings, years, k = self.settings, self.fit.surface.years, self.fit.parameters.k
        first, options = int(common.years[0]), (settings.innovations, settings.drift_uncertainty)
        shared, own = [], []
        for share, present in layers(self.presence):
            absent = np.isin(common.years, years[~present]) | (common.years > years[present][-1])
            trend = np.where(absent, np.nan, common.trend)
            model = model_indices(["k1"], first, trend, settings.period, settings.lookback, *options)
            shared.append((share, model.continuing(int(years[0]), np.where(present, k[:1], np.nan))))
            complete = np.isin(years, common.years[np.isfinite(trend[0])])
            model = model_indices(["k2"], int(years[0]), np.where(complete, k[1:], np.nan), "ar1", None, *options)
            own.append((share, model.carried_on(np.where(present, k[1:], np.nan))))
        return [blend_indices(shared), blend_indices(own)]

    def _model_cohort_indices(self) -> IndexModel:
        fit, g = self.fit, self.fit.parameters.g
        names = [f"g{term + 1}" for term in range(len(g))]
        seen = sum(share * self._well_seen(years) for share, years in layers(self.presence))
        return self._model(names, int(fit.surface.birth_years[0]), g, np.asarray(seen), self.settings.cohort)

    def _well_seen(self, years: Mask) -> Mask:
        return self.fit.estimated_cohorts & (cohort_sums((self.fit.surface.weights > 0) * years * 1.0) >= WELL_SEEN)

    def _model(
        self,
        names: Sequence[str],
        first: int,
        values: Array,
        presence: Array,
        process: str,
        lookback: int | None = None,
        innovations: str | None = None,
    ) -> IndexModel:
        options = (process, lookback, innovations or self.settings.innovations, self.settings.drift_uncertainty)
        return blend_indices(
            [
                (share, model_indices(names, first, np.where(times, values, np.nan), *options))
                for share, times in layers(presence)
            ]
        )

    def _predictor_in(self, years: Integers) -> Array:
        """The fitted predictor in consecutive data years, with gaps bridged and unseen cohorts forecast."""
        parameters, surface = self.fit.parameters, self.fit.surface
        fitted = parameters.predictor()[:, years - surface.years[0]]
        if not np.isfinite(fitted).all():
            draws = self._draw(int(years[0]), parameters.a, np.zeros(fitted.T.shape), 1, None)
            filled = np.concatenate(list(draws.predictors()), axis=1)
            fitted = np.where(np.isfinite(fitted), fitted, filled)
        return fitted + self.fit.error_mean

    def history(self) -> Array:
        """Fitted m over the data's years, with the central projection where the fit has none."""
        return self.link.to_rate(self._predictor_in(self.fit.surface.years))

    def start(self) -> Array:
        return self.link.to_rate(self._predictor_in(self.fit.surface.years[-1:]) + self._jump_off[:, None])

    @cached_property
    def _jump_off(self) -> Array:
        """Observed less fitted in the last weighted year. An observed zero would last for ever, so it has none."""
        surface = self.fit.surface
        if self.settings.jump_off == "fitted":
            return np.zeros(len(surface.ages))
        return np.sum([share * self._misfit(np.flatnonzero(years)[-1]) for share, years in layers(self.presence)], 0)

    def _misfit(self, column: int) -> Array:
        observed, fitted = self.observed[:, column], self._predictor_in(self.fit.surface.years[[column]])[:, 0]
        return np.where(observed > 0, self.link.from_rate(np.where(observed > 0, observed, 1.0)) - fitted, 0.0)

    def _faded_cohorts(self, years: int) -> Array:
        """The correction, by (year, age), that stops cohort effects seen only in youth from ruling old age.

        A step from one cohort's g to the next counts for less the further it is carried beyond the ages at
        which it was seen. What it loses goes to the step that this age has had on average in the past.
        """
        fit, half_life = self.fit, self.settings.cohort_fade
        ages = fit.surface.ages
        correction = np.zeros((years, len(ages)))
        stable = fit.method.model.has_ridge and fit.method.options.cohort == "stable"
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

    def _draw(self, first_year: int, level: Array, correction: Array, paths: int, stream: Stream | None) -> Draws:
        parameters, surface = self.fit.parameters, self.fit.surface

        def generator(name: str, shared: bool = False) -> np.random.Generator | None:
            # Populations that share a common factor also share its shocks, path by path.
            owner = pool_name(surface, self.fit.method.options.pool) if shared else (surface.population, surface.sex)
            return stream.child(*owner, name).generator() if stream else None

        streams = [
            model.stream(first_year, paths, generator(f"period {number}", bool(self.fit.common) and number == 0))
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
            oldest, needed = first_year - int(surface.ages[-1]), len(correction) + len(surface.ages) - 1
            n_known = min(max(self.cohort.last - oldest + 1, 0), needed)
            known = self.cohort.path(oldest, n_known)
            future = self.cohort.path(oldest + n_known, needed - n_known, paths, generator("cohort"))
        return Draws(
            self.fit.method.model.link,
            paths,
            level[:, None],
            correction,
            parameters.b[:, :, None],
            k,
            parameters.c[:, :, None],
            known,
            future,
        )

    def central(self, years: int) -> Array:
        """m by age, for each year after the data."""
        return np.concatenate(list(self.draws(years).rates()), axis=1)

    def simulate(self, years: int, paths: int, stream: Stream) -> list[Draws]:
        sizes = [min(CHUNK, paths - first) for first in range(0, paths, CHUNK)]
        return [self.draws(years, size, stream.child(number)) for number, size in enumerate(sizes)]
