"""One model on one series: the unit of work, and of failure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mortcli import limits
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.estimation.common_factor import Pool, pool, pool_name
from mortcli.estimation.fit import Fit
from mortcli.estimation.fitting import fit_model
from mortcli.estimation.updating import extend
from mortcli.forecast.forecaster import Forecaster
from mortcli.forecast.settings import CohortTreatment, ForecastSettings
from mortcli.forecast.stacking import stack
from mortcli.settings.model_options import TOLERANCE
from mortcli.solvers.declaration import Kind
from mortcli.solvers.method import Method
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import weigh_cells
from mortcli.spec.document import Key
from mortcli.spec.entries import Entry
from mortcli.spec.loading import Loaded
from mortcli.workflows.series import Series

_STACKING_ORIGINS = (10, 8, 6, 4, 2)  # years before the last one
_LEAST_TRAINING = 12


class Keys(NamedTuple):
    population: str
    sex: str
    model: str
    estimator: str

    def __str__(self) -> str:
        return " ".join(self)


@dataclass(frozen=True)
class Outcome:
    """A job's fit, or why there is none. A fit with an `error` is an earlier one that could not be extended."""

    keys: Keys
    entry: Entry
    surface: Surface
    fit: Fit | None
    error: str = ""

    @property
    def status(self) -> str:
        return "failed" if self.error or not self.fit else "converged" if self.fit.converged else "not_converged"

    @property
    def sound_fit(self) -> Fit | None:
        return self.fit if self.fit and self.fit.converged else None


def attempt(work: Callable[[], Any]) -> tuple[Any, str]:
    """The result, or the reason for none. Whatever goes wrong with one fit must not stop the others."""
    try:
        with np.errstate(all="ignore"):
            return work(), ""
    except FitError as error:
        return None, str(error)
    except np.linalg.LinAlgError:
        return (
            None,
            "The equations are singular: the data cannot support this model. Choose other ages or a smaller model.",
        )
    except Exception as error:
        return (None, f"Unexpected {type(error).__name__}: {error}. This is a fault in mortcli; please report it.")


def method_of(entry: Entry, clip_cohorts: int) -> Method:
    options = entry.options
    tolerance = options.tolerance or TOLERANCE
    return Method(entry.model, entry.estimator, options, clip_cohorts, tolerance, options.max_iterations, entry.label)


def settings_of(entry: Entry) -> ForecastSettings:
    forecast, treatment = entry.forecast, None
    if given := forecast.cohort_treatment:
        cut = given.cut and (given.cut.first or 0, given.cut.last or limits.LAST_YEAR)
        treatment = CohortTreatment(
            cut, given.smooth, given.window, given.degree, given.refit_ages, given.loading_degree
        )
    names = ("period", "cohort", "lookback", "jump_off", "innovations", "drift_uncertainty", "cohort_fade")
    members = tuple(settings_of(member) for member in entry.members)
    return ForecastSettings(
        **{name: getattr(forecast, name) for name in names}, cohort_treatment=treatment, members=members
    )


def combine(surface: Surface, method: Method, members: Sequence[Fit], weights: tuple[float, ...]) -> Fit:
    """An ensemble has no parameters of its own, and weight only in the cells that every member fitted."""
    n_ages, n_years = surface.rates.shape
    shared = replace(surface, weights=np.min([member.surface.weights for member in members], axis=0))
    return Fit(
        shared,
        method,
        Parameters.without_cohorts(np.zeros(n_ages), np.empty((0, n_ages)), np.empty((0, n_years))),
        n_params=np.nan,
        iterations=sum(member.iterations for member in members),
        trouble=next((f"Member {at + 1}: {member.trouble}" for at, member in enumerate(members) if member.trouble), ""),
        notes=tuple(dict.fromkeys(note for member in members for note in member.notes)),
        members=tuple(members),
        member_weights=weights,
    )


@dataclass(frozen=True)
class Job:
    series: Series
    entry: Entry
    peers: tuple[Series, ...] = ()  # those that may share a common factor

    @property
    def keys(self) -> Keys:
        return Keys(self.series.raw.population, self.series.raw.sex, self.entry.label, self.entry.estimator)

    def run(self) -> Outcome:
        return Outcome(self.keys, self.entry, self.series.window(), *attempt(self.fit))

    def fit(
        self, first: int | None = None, last: int | None = None, previous: Fit | None = None, strategy: str = "refit"
    ) -> Fit:
        """Fit the years from `first` to `last`; with `previous`, as an update of it under `strategy`."""
        surface, clip = self.series.window(first, last), self.series.options.clip_cohorts
        earlier: Sequence[Fit | None] = (
            (previous.members or (previous,)) if previous else [None] * len(self.entry.parts)
        )
        fits = []
        for part, before in zip(self.entry.parts, earlier, strict=True):
            pooled = self._pooled(part, first, last, before) if part.model.kind is Kind.COMMON_FACTOR else None
            fits.append(
                extend(before, surface, strategy, pooled)
                if before
                else fit_model(surface, method_of(part, clip), pooled)
            )
        if not self.entry.members:
            return fits[0]
        return combine(surface, method_of(self.entry, clip), fits, self._member_weights(surface))

    def walk(
        self, previous: Fit | None, lasts: Sequence[int], window: int | None, strategy: str
    ) -> Iterator[tuple[int, Fit | None, str]]:
        """Forward through the years, as both backtests and updates go. A step that fails is not built upon."""
        start = int((previous.surface if previous else self.series.raw).years[0])
        for last in lasts:
            first = max(start, last - window + 1) if window else start if previous else None
            fit, error = attempt(lambda: self.fit(first, last, previous, strategy))  # noqa: B023 (called at once)
            previous = fit if fit and fit.converged else previous
            yield last, fit, error

    def _pooled(self, part: Entry, first: int | None, last: int | None, before: Fit | None) -> Pool:
        if before and before.common and last:
            last = max(last, int(before.common.years[-1]))
            first = int(before.common.years[0]) if first == before.surface.years[0] else first
        members = _pool_of(self.series.raw, [peer.raw for peer in self.peers], part.options.pool)
        return pool(
            [
                self.peers[at].window(first, last)
                for at in members
                if len(self.peers[at].raw.between_years(first or 0, last or limits.LAST_YEAR).years)
            ]
        )

    def _member_weights(self, surface: Surface) -> tuple[float, ...]:
        given = self.entry.options.weights
        if given == "stacking":
            return stack(self._past_errors(surface))
        weights = given if isinstance(given, list) else [1.0] * len(self.entry.members)
        return tuple(weight / sum(weights) for weight in weights)

    def _past_errors(self, surface: Surface) -> np.ndarray:
        """Each member's errors in ln m, forecasting the end of `surface` from origins inside it."""
        first, last = int(surface.years[0]), int(surface.years[-1])
        actual = np.log(np.where((surface.weights > 0) & (surface.rates > 0) & ~surface.filled, surface.rates, np.nan))
        errors = []
        for back in (back for back in _STACKING_ORIGINS if last - back - first + 1 >= _LEAST_TRAINING):
            fits = [replace(self, entry=member).fit(first, last - back) for member in self.entry.members]
            if all(fit.converged for fit in fits):
                pairs = zip(fits, self.entry.members, strict=True)
                forecasts = [Forecaster(fit, settings_of(member)).central(back) for fit, member in pairs]
                errors.append((np.log(forecasts) - actual[:, -back:]).reshape(len(fits), -1))
        if not errors:
            raise FitError(
                f"Stacking needs {_LEAST_TRAINING + 2} years in which every member converges. Use weights: equal."
            )
        joined = np.hstack(errors)
        return joined[:, np.isfinite(joined).all(axis=0)]


def plan_jobs(
    loaded: Loaded, series: Sequence[Series], surfaces: Sequence[Surface], entries: Sequence[Entry]
) -> list[Job]:
    """Refuses the models that these data cannot feed."""
    problems = [problem for entry in entries for part in entry.parts for problem in _mismatches(loaded, part, surfaces)]
    if len(series) * len(entries) > limits.FITS:
        problems.append(
            (("model",), f"{len(series) * len(entries):,} fits are beyond the limit of {limits.FITS:,}. Split the run")
        )
    loaded.refuse(problems)
    peers = tuple(series)
    pooling = [any(part.model.kind is Kind.COMMON_FACTOR for part in entry.parts) for entry in entries]
    return [
        Job(one, entry, peers if pools else ()) for one in series for entry, pools in zip(entries, pooling, strict=True)
    ]


def _pool_of(own: Surface, surfaces: Sequence[Surface], pooling: str) -> list[int]:
    """Where the series that are pooled for `own` stand. A total beside its two sexes would count everyone twice."""
    named = {at: one for at, one in enumerate(surfaces) if pool_name(one, pooling) == pool_name(own, pooling)}
    held = {(one.population, one.sex) for one in named.values()}
    return [
        at
        for at, one in named.items()
        if one.sex != "total" or not {(one.population, "female"), (one.population, "male")} <= held
    ]


def _mismatches(loaded: Loaded, entry: Entry, surfaces: Sequence[Surface]) -> Iterator[tuple[Key, str]]:
    options, model, clip = entry.options, entry.model, loaded.spec.data.clip_cohorts
    needs_counts = (
        entry.estimator in ("mle", "cox-levy") and model.kind is not Kind.SATURATED
    ) or options.adjust != "none"
    for surface in surfaces if model.kind is Kind.COMMON_FACTOR else ():
        members = [surfaces[at] for at in _pool_of(surface, surfaces, options.pool)]
        if len(members) < 2:
            alone = "" if options.pool == "all" else f", and pool: {options.pool} leaves {surface.name} alone"
            yield entry.key, f"li-lee needs two or more populations or sexes{alone}. Add one, or use lc"
        if len({tuple(member.ages) for member in members}) > 1:
            yield entry.key, "li-lee needs the same ages in every population. Set data.ages"
    for surface in surfaces:
        if needs_counts and surface.exposures is None:
            need = "adjust: deaths" if options.adjust != "none" else f"estimator {entry.estimator}"
            yield (
                entry.key,
                f"{need} needs exposures, and {surface.population} has rates alone. "
                "Add data.exposures, or use estimator: ls",
            )
        elif surface.is_grouped and (model.cohort or clip):
            what = options.name if model.cohort else "clip_cohorts"
            yield (
                entry.key,
                f"{what} follows cohorts, which needs single ages, and {surface.population} has age groups. "
                "Set data.expand: spline, or use a period model such as lc",
            )
        elif options.solver == "als" and not (weigh_cells(surface, method_of(entry, 0)).weights == 1).all():
            yield (
                (*entry.key, "solver"),
                f"als needs deaths and full weight in every cell, which {surface.name} lacks. Use solver: newton",
            )
