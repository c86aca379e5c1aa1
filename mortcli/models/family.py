"""The one interface that every model family implements: a `Fit`, and the `Forecaster` that it gives.

A family must write the four abstract methods. The others have defaults that are right for any model, and are
overridden to be faster or to say more. docs/architecture.md has a whole example.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from mortcli.arrays import Array, Integers, from_plain, to_plain
from mortcli.choices import Estimator, Likelihood, Pooling, UpdateStrategy
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.errors import FitError
from mortcli.models.coming_year import ComingYear, Peer
from mortcli.models.forecast_checks import check_jump_off, check_trend
from mortcli.models.forecast_parameters import ForecastParameter
from mortcli.models.paths import CHUNK, Paths
from mortcli.randomness import Stream
from mortcli.rows import Columns, Rows
from mortcli.settings.forecast_settings import ForecastSettings
from mortcli.solvers.likelihoods import binomial_loglik, poisson_loglik
from mortcli.solvers.method import Method

Json = dict[str, Any]
Vector = tuple[str, Integers, Array]  # its name, the ages or years that it runs over, and its values


@dataclass(frozen=True, kw_only=True)
class Recipe(Method):
    """All that decides how one model is fitted and forecast. `catalogue.recipe` makes one by name."""

    family: type["Fit"]
    label: str
    forecast: ForecastSettings = field(default_factory=ForecastSettings)
    members: tuple["Recipe", ...] = ()

    @property
    def parts(self) -> tuple["Recipe", ...]:
        """An ensemble's members, or else this recipe alone."""
        return self.members or (self,)

    @property
    def pools(self) -> bool:
        """Whether the model is fitted to a pool of series, and so may need the others too."""
        return bool(self.poolings)

    @property
    def poolings(self) -> set[Pooling]:
        return {part.options.pool for part in self.parts if "pool" in part.family.takes} - {"none"}

    def fit(self, data: Sample | Surface) -> "Fit":
        return self.family.from_data(data if isinstance(data, Sample) else Sample.of(data), self)


# Given many surfaces, and so free to work on them together. Each function that it returns finishes one refit.
RefitEach = Callable[..., Sequence[Callable[[], "Fit"]]]


def one_by_one(refit: Callable[..., "Fit"]) -> RefitEach:
    return lambda *columns: [partial(refit, *arguments) for arguments in zip(*columns, strict=True)]


class Refits(NamedTuple):
    """A function that refits many surfaces, and the fit that those should be drawn from."""

    about: "Fit"  # the fit whose rates and residuals a bootstrap should draw from
    each: RefitEach


class Shared(NamedTuple):
    """The part of a fit that the other series in its pool have too."""

    pool: tuple[str, ...]
    n_params: float


class PlotLabels(NamedTuple):
    """How to label a vector in a plot."""

    description: str
    x_label: str
    y_label: str


@dataclass(frozen=True)
class Fit(ABC):
    """One model fitted to one surface. A family adds its own parameters as fields."""

    takes: ClassVar[frozenset[str]] = frozenset()  # the optional keys of a model's spec that it honours
    pools: ClassVar[tuple[Pooling, ...]] = ("all",)  # the choices of `pool`, if it takes that; the default first
    estimators: ClassVar[tuple[Estimator, ...]] = ("mle",)
    holds_indices: ClassVar[bool] = False  # whether `extend` can keep what was published
    has_sampling_error: ClassVar[bool] = True  # whether a bootstrap adds anything to its intervals
    discounts_shocks: ClassVar[bool] = False  # whether it heeds forecast.shocks itself, and needs no second fit
    correlates_sexes: ClassVar[bool] = False  # whether it joins them by its own correlations, not by their past's

    surface: Surface  # its weights are those that the fit used
    recipe: Recipe
    _: KW_ONLY
    n_params: float
    iterations: int = 0
    convergence_failure: str = ""  # the message that says why, or empty if it converged. fits.json has it as "trouble"
    warnings: tuple[Diagnostic, ...] = ()
    strategy: UpdateStrategy = "refit"  # invariant or strict, once an update has held earlier indices

    @classmethod
    @abstractmethod
    def from_data(cls, sample: Sample, recipe: Recipe) -> "Fit":
        """Fit the model to a sample. Raises FitError when the data cannot support it."""

    @abstractmethod
    def rates(self) -> Array:
        """Fitted m by (age, year); NaN where a year or cohort was not estimated."""

    @abstractmethod
    def forecaster(self, observed: Array | None = None) -> "Forecaster":
        """The forecaster of this fit. `observed` are the real rates, where the fit's own are resampled."""

    @property
    def converged(self) -> bool:
        return not self.convergence_failure

    # Before any work

    @classmethod
    def needs_exposures(cls, recipe: Recipe) -> bool:
        return not recipe.is_least_squares

    @classmethod
    def unmet_needs(cls, recipe: Recipe, surfaces: Sequence[Surface]) -> Iterator[str]:
        """What the model needs and these series lack, each with its remedy."""
        return iter(())

    @classmethod
    def years_already_seen(cls, recipe: Recipe) -> range:
        """The years of data that the model's constants were learnt from, whatever years it is fitted to."""
        return range(0)

    # Other data

    def extend(self, sample: Sample, strategy: UpdateStrategy) -> "Fit":
        """Fit a sample that overlaps these years and goes beyond them."""
        return self.recipe.fit(sample)

    def refit(self, surface: Surface) -> "Fit":
        """Fit other deaths at the same ages, perhaps with a year more. Raises FitError unless it converges."""
        fit = self.recipe.fit(surface)
        if not fit.converged:
            raise FitError(fit.convergence_failure)
        return fit

    def refits(self) -> Refits:
        """Prepare for many refits to other deaths in the same cells, as a bootstrap makes."""
        return Refits(self, one_by_one(self.refit))

    def next_years_refits(self, expected: Surface) -> RefitEach:
        """A function that refits as next year's run would, for many surfaces near `expected`.

        After the surfaces, it gets what `Forecaster.seen_in_pool` gave for each, or None if another model drew it.
        """
        return one_by_one(lambda surface, hidden: self.refit(surface))

    def with_cell_errors(self, rates: Array, rng: np.random.Generator) -> Array:
        """`rates`, with a draw of any randomness that the model gives a cell beyond Poisson noise."""
        return rates

    # Ensembles

    @property
    def parts(self) -> Sequence[tuple[float, "Fit"]]:
        """An ensemble's members, or else this fit alone, each with its weight."""
        return [(1.0, self)]

    def with_parts(self, surface: Surface, parts: Sequence["Fit"]) -> "Fit":
        return parts[0]

    # Tables

    @property
    def likelihood(self) -> Likelihood | Literal["cox"]:
        """The name of the likelihood behind `loglik`. Fits are ranked together only under the same one."""
        return self.recipe.model.likelihood

    def loglik(self) -> float:
        if self.surface.exposures is None:
            return np.nan
        return (poisson_loglik if self.likelihood == "poisson" else binomial_loglik)(self.surface, self.rates())

    @property
    def shared(self) -> Shared | None:
        return None

    def own_shocks(self) -> tuple[tuple[int, ...], Array] | None:
        """For a family that discounts shocks itself: the years that it discounted, and the rates without them."""
        return None

    def vectors(self) -> Iterator[Vector]:
        """The parameter vectors, for parameters.csv and its bootstrap intervals."""
        return iter(())

    def indices(self) -> Iterator[Vector]:
        """What each update publishes in update_indices.csv."""
        return iter(())

    def figures(self) -> Columns:
        """The family's own columns of statistics.csv."""
        return {}

    def check(self, data: Surface) -> list[Diagnostic]:
        """Warnings beyond those found while fitting. `data` is the surface before the model took any weight from it."""
        return []

    def tables(self) -> Rows:
        return Rows()

    @classmethod
    def plot_labels(cls, vector: str) -> PlotLabels | None:
        """The labels for a plot of that parameter vector, or None if it is not worth a plot."""
        return PlotLabels("parameter", "Age or year", "Value")

    # The run folder

    def stored(self, position_of: Callable[[Surface], int]) -> Json:
        """The fit as plain JSON, for fits.json. Surfaces are stored once, apart, and named by `position_of`."""
        common: Json = {"iterations": self.iterations, "trouble": self.convergence_failure, "strategy": self.strategy}
        common["messages"] = [one.stored() for one in self.warnings]
        common |= {"surface": position_of(self.surface), "n_params": to_plain(self.n_params)}
        return common | self._stored_fields(position_of)

    @classmethod
    def restored(cls, record: Json, surfaces: Sequence[Surface], recipe: Recipe) -> "Fit":
        return cls(
            surfaces[record["surface"]],
            recipe,
            n_params=np.nan if record["n_params"] is None else record["n_params"],
            iterations=record["iterations"],
            convergence_failure=record["trouble"],
            warnings=tuple(Diagnostic(**one) for one in record["messages"]),
            strategy=record["strategy"],
            **cls._restored_fields(record, surfaces, recipe),
        )

    def _stored_fields(self, position_of: Callable[[Surface], int]) -> Json:
        """The family's own fields as JSON. Override this and `_restored_fields` unless each is an array of floats."""
        return {own.name: to_plain(getattr(self, own.name)) for own in fields(self)[len(fields(Fit)) :]}

    @classmethod
    def _restored_fields(cls, record: Json, surfaces: Sequence[Surface], recipe: Recipe) -> dict[str, Any]:
        return {own.name: from_plain(record[own.name]) for own in fields(cls)[len(fields(Fit)) :]}


@dataclass(frozen=True)
class TableRequest:
    """What a forecaster needs to know to write its own tables."""

    years: int
    paths: int  # 0 for no intervals
    levels: Sequence[float]
    law_replicates: int
    stream: Stream


class Forecaster(ABC):
    """The future of one fit. The central forecast is the one path that draws no shocks, so the two cannot part."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.settings = fit, fit.recipe.forecast
        self.first_year = int(fit.surface.years[-1]) + 1

    @abstractmethod
    def draws(self, years: int, paths: int = 1, stream: Stream | None = None) -> Paths:
        """One chunk of paths, from the year after the data. More `years` must leave the earlier ones as they were."""

    def generator(self, stream: Stream, purpose: str) -> np.random.Generator:
        """Random numbers of this series' own, in step with the other sex's if the stream ties them."""
        return stream.child(self.fit.surface.population).of_sex(self.fit.surface.sex).child(purpose).generator()

    @property
    def parts(self) -> Sequence[tuple[float, "Forecaster"]]:
        """As `Fit.parts`. Each simulated path follows one of them throughout."""
        return [(1.0, self)]

    def history(self) -> Array:
        """m over the data's years, with no gaps."""
        return self.fit.rates()

    def underlying(self) -> Array:
        """`history`, without any shocks that the model itself takes to have passed."""
        return self.history()

    def start(self) -> Array:
        """m in the last data year as the forecast has it, in one column."""
        return self.underlying()[:, -1:]

    def central(self, years: int) -> Array:
        """m by age, for each year after the data."""
        return np.concatenate(list(self.draws(years).rates()), axis=1)

    def parameters(self, years: int) -> Iterator[ForecastParameter]:
        """What `central` is made from, for forecast_parameters.csv. A family that names no parts gives ln m whole."""
        ages = self.fit.surface.ages
        yield ForecastParameter("level", np.log(self.central(years)), ages, self.first_year + np.arange(years))

    def lingering(self, years: int) -> Array | None:
        """The part of `central`'s ln m that is an excess left by a shock, if the model itself lets one fade."""
        return None

    def simulate(self, years: int, paths: int, stream: Stream) -> list[Paths]:
        sizes = [min(CHUNK, paths - first) for first in range(0, paths, CHUNK)]
        return [self.draws(years, size, stream.child(number)) for number, size in enumerate(sizes)]

    @property
    def unseen_years(self) -> float:
        """How many of the data's last years told the model nothing of the level of mortality."""
        return float((1 - np.maximum.accumulate(self.fit.surface.year_presence[::-1])).sum())

    @property
    def widening(self) -> float:
        """How many times its usual spread next year has, because it holds the changes of `unseen_years` too."""
        return float(np.sqrt(1 + self.unseen_years))

    @property
    def noise_widening(self) -> float:
        """As `widening`, for next year's Poisson noise: more than 1 if a gap makes the refit trust that year more.

        An index takes a year's deaths at face value, whatever came before.
        """
        return 1.0

    def next_year(self, stream: Stream) -> tuple[Array, Any]:
        """One draw of next year's m by age, and anything unseen behind it that `Fit.next_years_refits` wants."""
        return next(self.draws(1, 1, stream).rates())[:, 0], None

    def seen_in_pool(self, hidden: Any, year: ComingYear, peers: Sequence[Peer]) -> Any:
        """What the refit learns of what `next_year` hid. A pooled model learns it through the deaths of its `peers`."""
        return hidden if year.widening <= 1 else None

    def check(self, history: Array, central: Array, intervals: bool) -> list[Diagnostic]:
        surface = self.fit.surface
        return check_jump_off(surface, central) + check_trend(surface, history, central, self.start())

    def tables(self, request: TableRequest, prefix: str = "") -> Rows:
        """The family's own forecast tables. `prefix` goes before the name of each series in them."""
        return Rows()
