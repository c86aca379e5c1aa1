"""`StructuralFit` and its forecaster. The filter is the whole fit, so a run stores its inputs and runs it again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mortcli.arrays import Array, from_plain, reindex, to_plain
from mortcli.choices import UpdateStrategy
from mortcli.data.fading_excess import FadingExcess
from mortcli.data.pools import once_for_the_pool
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.errors import FitError
from mortcli.models.coming_year import ComingYear, Peer, next_years_exposures
from mortcli.models.family import Fit, Forecaster, Json, PlotLabels, Recipe, RefitEach, TableRequest, Vector, one_by_one
from mortcli.models.forecast_checks import check_trend
from mortcli.models.forecast_parameters import ForecastParameter
from mortcli.models.paths import HeldPaths, Paths
from mortcli.models.structural.constants import Constants, shipped_constants, years_learnt_from
from mortcli.models.structural.filtering import Year
from mortcli.models.structural.future_components import future_components
from mortcli.models.structural.observations import yearly_counts
from mortcli.models.structural.state_paths import Future, StatePaths
from mortcli.models.structural.system import build_system, sex_correlations
from mortcli.models.structural.trajectory import Trajectory, filter_and_smooth
from mortcli.randomness import Stream
from mortcli.rows import Columns, Rows, by_cell
from mortcli.solvers.parameters import cohort_sums
from mortcli.solvers.problem import weigh_cells

_SEXES = ("female", "male")
_UNUSED_SETTINGS = ("period", "cohort", "lookback", "jump_off", "innovations", "cohort_fade", "cohort_treatment")
_NOTABLE_SHOCK = 0.03  # in ln m
_PLOT_LABELS = {
    "level": PlotLabels("in the last year", "Age (years)", "ln m"),
    "pace": PlotLabels("of improvement now", "Age (years)", "Percent a year"),
    "k1": PlotLabels("level, as known each year", "Year", "Mean ln m"),
    "shock": PlotLabels("what passed", "Year", "Mean effect on ln m"),
    "g1": PlotLabels("cohort effect", "Year of birth", "Mean effect on ln m"),
}


@dataclass(frozen=True)
class StructuralFit(Fit):
    takes = frozenset({"pool", "constants"})
    pools = ("none", "sexes")
    estimators = ("ls", "mle")  # ls goes by the rates alone
    holds_indices = True
    has_sampling_error = False  # the filtered state's covariance is already in every path
    discounts_shocks = True
    correlates_sexes = True

    constants: Constants
    other_sex: Surface | None  # if they are pooled. fits.json has it as `partner`
    trajectory: Trajectory
    index: Array  # the filtered mean level, which no later year revises

    @classmethod
    def unmet_needs(cls, recipe: Recipe, surfaces: Sequence[Surface]) -> Iterator[str]:
        for surface in surfaces:
            if surface.is_grouped:
                yield f"structural needs single ages, and {surface.population} has age groups. Set data.expand: spline"
            if recipe.options.pool == "sexes" and surface.sex in _SEXES:
                other_sex = _other_sex_of(surface, surfaces)
                if other_sex is None:
                    yield f"pool: sexes needs both sexes of {surface.population}. Set data.sex, or remove pool"
                elif other_sex.ages.tolist() != surface.ages.tolist():
                    yield f"pool: sexes needs the same ages for both sexes of {surface.population}. Set data.ages"

    @classmethod
    def years_already_seen(cls, recipe: Recipe) -> range:
        return years_learnt_from(recipe.options.constants)

    @classmethod
    def from_data(cls, sample: Sample, recipe: Recipe, constants: Constants | None = None) -> Self:
        other_sex = _other_sex_of(sample.surface, sample.pool("sexes")) if recipe.options.pool == "sexes" else None
        surface = _weigh(sample.surface, recipe)
        other_sex = other_sex and _weigh(other_sex, recipe)
        return cls._filtered(surface, other_sex, recipe, constants or shipped_constants(recipe.options.constants))

    @classmethod
    def _filtered(cls, surface: Surface, other_sex: Surface | None, recipe: Recipe, constants: Constants) -> Self:
        if not (surface.weights * (surface.rates > 0)).any():
            raise FitError("There is not one death in the weighted cells. Widen data.ages or data.years.")
        sexes = sorted([surface, other_sex], key=lambda one: one.sex) if other_sex else [surface]

        def run_filter() -> list[Trajectory]:
            years = yearly_counts(sexes, surface.years, recipe.forecast.shock_years, recipe.is_least_squares)
            half_life = recipe.forecast.shock_half_life if any(year.named for year in years) else 0.0
            return filter_and_smooth(build_system(constants, surface.ages, len(sexes), half_life), years, len(sexes))

        if other_sex:
            inputs = (cls, repr(recipe), repr(constants), surface.years.tobytes(), *(one.fingerprint for one in sexes))
            trajectory = once_for_the_pool(inputs, run_filter)[sexes[0] is not surface]
        else:
            (trajectory,) = run_filter()
        index = np.where(surface.weighted_years, trajectory.filtered_levels, np.nan)
        return cls(surface, recipe, constants, other_sex, trajectory, index, n_params=trajectory.dimension)

    def rates(self) -> Array:
        return np.exp(self.trajectory.underlying + self.trajectory.shocks)

    def forecaster(self, observed: Array | None = None) -> "StructuralForecaster":
        return StructuralForecaster(self)

    def extend(self, sample: Sample, strategy: UpdateStrategy) -> Fit:
        """Filter the new sample.

        Revised data or a moved window do change the filter, so unless the strategy is refit the published index is put
        back.
        """
        if strategy == "refit":
            return self.recipe.fit(sample)
        fit = self.from_data(sample, self.recipe, self.constants)
        published = reindex(self.index[None], self.surface.years, fit.surface.years)[0]
        return replace(fit, index=np.where(np.isnan(published), fit.index, published), strategy=strategy)

    def next_years_refits(self, expected: Surface) -> RefitEach:
        """Refit by one step of the filter, for an ordinary year. `other` is the other sex's year, if it is known."""
        trajectory = self.trajectory

        def step(surface: Surface, other: Year | None) -> Fit:
            deaths, exposures = np.zeros((2, len(trajectory.system.design)))
            if other is not None:
                deaths, exposures = np.tile(other.deaths, 2), np.tile(other.exposures, 2)
            deaths[trajectory.rows], exposures[trajectory.rows] = (counts[:, -1] for counts in surface.counts())
            return replace(self, surface=surface, trajectory=trajectory.after(Year(deaths, exposures)))

        return one_by_one(step)

    def own_shocks(self) -> tuple[tuple[int, ...], Array]:
        """An unusual year is left out if its deaths were about as expected, and only their ages were odd."""
        surface, shocks = self.surface, self.trajectory.shocks
        weights = (self.rates() if surface.deaths is None else surface.counts()[0]) + 1e-9
        is_notable = np.abs(np.average(shocks, axis=0, weights=weights)) > _NOTABLE_SHOCK
        is_notable[np.flatnonzero(surface.weighted_years)[-1]] = (
            True  # whatever its sum, the forecast would start from it
        )
        is_notable |= np.isin(surface.years, self.recipe.forecast.shock_years)
        years = surface.years[(self.trajectory.sizes > 0) & surface.weighted_years & is_notable]
        return tuple(years.tolist()), np.exp(self.trajectory.underlying)

    def vectors(self) -> Iterator[Vector]:
        surface, trajectory = self.surface, self.trajectory
        yield "level", surface.ages, trajectory.level[:, -1]
        yield "pace", surface.ages, 100 * trajectory.pace[:, -1]
        yield from self.indices()
        yield "shock", surface.years, np.where(surface.weighted_years, trajectory.shocks.mean(axis=0), np.nan)
        yield "g1", surface.birth_years, cohort_sums(trajectory.cohort) / cohort_sums(np.ones(surface.rates.shape))

    def indices(self) -> Iterator[Vector]:
        yield "k1", self.surface.years, self.index

    def figures(self) -> Columns:
        return {"marginal_loglik": self.trajectory.loglik} if not self.recipe.is_least_squares else {}

    def tables(self) -> Rows:
        rows, parts = Rows(), self.trajectory
        grids = {"level": parts.level, "cohort": parts.cohort, "shock": parts.shocks, "pace": 100 * parts.pace}
        rows.add("components", by_cell(self.surface.ages, self.surface.years, **grids))
        return rows

    @classmethod
    def plot_labels(cls, vector: str) -> PlotLabels | None:
        return _PLOT_LABELS[vector]

    def _stored_fields(self, position_of: Callable[[Surface], int]) -> Json:
        other_sex = self.other_sex and position_of(self.other_sex)
        return {"constants": self.constants, "partner": other_sex, "index": to_plain(self.index)}

    @classmethod
    def restored(cls, record: Json, surfaces: Sequence[Surface], recipe: Recipe) -> Fit:
        other_sex = None if record["partner"] is None else surfaces[record["partner"]]
        fit = cls._filtered(surfaces[record["surface"]], other_sex, recipe, record["constants"])
        return replace(fit, index=from_plain(record["index"]), strategy=record["strategy"])


class StructuralForecaster(Forecaster):
    fit: StructuralFit

    @cached_property
    def future(self) -> Future:
        trajectory = self.fit.trajectory
        return Future(trajectory.system, trajectory.last, trajectory.rows, self.settings.drift_uncertainty)

    def draws(self, years: int, paths: int = 1, stream: Stream | None = None) -> Paths:
        if stream is None:
            return HeldPaths(np.exp(self.future.own(self.future.means(years).T)).T[:, :, None])
        return self._paths(self.future, years, paths, stream)

    def _paths(self, future: Future, years: int, paths: int, stream: Stream) -> Paths:
        surface = self.fit.surface
        stream = stream.child(surface.population)
        stream = stream.child("both") if self.fit.other_sex else stream.of_sex(surface.sex)
        ties = sex_correlations(self.fit.constants) if stream.joins_sexes and not self.fit.other_sex else None
        return StatePaths(future, self.first_year, years, paths, stream.child("state"), ties)

    def lingering(self, years: int) -> Array | None:
        trajectory = self.fit.trajectory
        if "excess" not in trajectory.system.blocks:
            return None
        today = {self.first_year - 1: trajectory.system.excess(trajectory.last.mean)[trajectory.rows]}
        return FadingExcess(self.settings.shock_half_life, today).logs(self.first_year + np.arange(years))

    def parameters(self, years: int) -> Iterator[ForecastParameter]:
        ages, half_life = self.fit.surface.ages, self.settings.shock_half_life
        return future_components(self.future, ages, self.first_year + np.arange(years), half_life)

    def underlying(self) -> Array:
        return np.exp(self.fit.trajectory.underlying)

    @property
    def _ordinary(self) -> Array:
        return self.fit.surface.year_presence * (self.fit.trajectory.sizes == 0)

    @property
    def unseen_years(self) -> float:
        return float((1 - np.maximum.accumulate(self._ordinary[::-1])).sum())

    @property
    def widening(self) -> float:
        news = self.fit.trajectory.news
        full = np.flatnonzero(self._ordinary == 1)
        return max(float(news[-1] / news[full[-1]]), 1.0) if len(full) else 1.0

    @property
    def noise_widening(self) -> float:
        return self.widening

    @cached_property
    def _other_sexs_future(self) -> Future:
        count = len(self.fit.surface.ages)
        return replace(self.future, rows=slice(count - self.future.rows.start, 2 * count - self.future.rows.start))

    def next_year(self, stream: Stream) -> tuple[Array, Array | None]:
        own, _ = super().next_year(stream)
        if not self.fit.other_sex:
            return own, None
        return own, next(self._paths(self._other_sexs_future, 1, 1, stream).rates())[:, 0]

    @cached_property
    def _other_sexs_central(self) -> Array:
        future = self._other_sexs_future
        return np.exp(future.own(future.means(1).T))[:, 0]

    def seen_in_pool(self, hidden: Array | None, year: ComingYear, peers: Sequence[Peer]) -> Year | None:
        """The other sex's deaths and exposures, as that sex's own scenario has them."""
        if hidden is None or not (other := self.fit.other_sex):
            return None
        exposures = next_years_exposures(other, self.fit.trajectory.last_rates[self._other_sexs_future.rows])
        return Year(year.pooled_deaths(other, year.narrowed(hidden, self._other_sexs_central) * exposures), exposures)

    def check(self, history: Array, central: Array, intervals: bool) -> list[Diagnostic]:
        """The forecast's warnings.

        There is none for the jump-off: a forecast that starts far from the last rates does so on purpose, and the first
        warning says when.
        """
        surface = self.fit.surface
        trajectory = self.fit.trajectory
        settings = self.settings
        warnings = []
        last = int(np.flatnonzero(surface.weighted_years)[-1])
        if surface.years[last] in self._found_years:
            least, most = np.expm1(np.quantile(trajectory.shocks[:, last], [0, 1]))
            warnings.append(
                Diagnostic.warning(
                    "last-year-discounted",
                    f"The last year, {surface.years[last]}, is far from its forecast, and from {least:+.0%} to "
                    f"{most:+.0%} of its mortality, by age, was taken for a passing shock. If the change will last, or "
                    "the data have a break, fit only the years since or use another model.",
                )
            )
        defaults = type(settings)()
        if unused := [
            f"forecast.{key}" for key in _UNUSED_SETTINGS if getattr(settings, key) != getattr(defaults, key)
        ]:
            warnings.append(
                Diagnostic.warning(
                    "forecast-setting-ignored",
                    f"structural has no index to forecast, so it ignores {' and '.join(unused)}.",
                )
            )
        return warnings + check_trend(surface, self.underlying(), central)

    @property
    def _found_years(self) -> list[int]:
        return [year for year in self.fit.own_shocks()[0] if year not in self.settings.shock_years]

    def tables(self, request: TableRequest, prefix: str = "") -> Rows:
        note = "structural found other unusual years itself, and treated them as passing too. shocks.csv lists them."
        return Rows(diagnostics=[Diagnostic.note("shock-years-found", note)] if self._found_years else [])


def _weigh(surface: Surface, recipe: Recipe) -> Surface:
    """Weigh the cells as for maximum likelihood, since a cell without deaths is data under either estimator."""
    return weigh_cells(surface, replace(recipe, estimator="mle"))


def _other_sex_of(surface: Surface, surfaces: Sequence[Surface]) -> Surface | None:
    others = (one for one in surfaces if one.population == surface.population)
    return next((one for one in others if {one.sex, surface.sex} == set(_SEXES)), None)
