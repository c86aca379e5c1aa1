"""`EnsembleFit` and its forecaster: the weighted geometric mean of several models."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mortcli.arrays import Array
from mortcli.choices import UpdateStrategy
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.models.ensemble.stacking import past_errors, stack
from mortcli.models.family import Fit, Forecaster, Json, PlotLabels, Recipe, TableRequest
from mortcli.models.forecast_parameters import ForecastParameter
from mortcli.models.paths import HeldPaths, Paths, apportion
from mortcli.randomness import Stream
from mortcli.rows import Rows


@dataclass(frozen=True)
class EnsembleFit(Fit):
    """Its members' fits and weights.

    It has no parameters of its own, and weight only in the cells that every member fitted.
    """

    takes = frozenset({"members", "weights"})
    estimators = ("ls", "wls", "mle", "cox-levy")
    holds_indices = True

    members: tuple[Fit, ...]
    member_weights: tuple[float, ...]

    @classmethod
    def from_data(cls, sample: Sample, recipe: Recipe) -> Fit:
        members = [member.fit(sample) for member in recipe.members]
        return cls._combine(sample.surface, recipe, members, _weights(sample, recipe))

    @classmethod
    def _combine(cls, surface: Surface, recipe: Recipe, members: Sequence[Fit], weights: tuple[float, ...]) -> Self:
        failures = (
            f"Member {at}: {member.convergence_failure}"
            for at, member in enumerate(members, start=1)
            if member.convergence_failure
        )
        return cls(
            replace(surface, weights=np.min([member.surface.weights for member in members], axis=0)),
            recipe,
            tuple(members),
            weights,
            n_params=np.nan,
            iterations=sum(member.iterations for member in members),
            convergence_failure=next(failures, ""),
            warnings=tuple(dict.fromkeys(one for member in members for one in member.warnings)),
        )

    def rates(self) -> Array:
        return _geometric_mean([member.rates() for member in self.members], self.member_weights)

    def forecaster(self, observed: Array | None = None) -> Forecaster:
        return EnsembleForecaster(self, observed)

    def extend(self, sample: Sample, strategy: UpdateStrategy) -> Fit:
        members = [member.extend(sample, strategy) for member in self.members]
        return self._combine(sample.surface, self.recipe, members, _weights(sample, self.recipe))

    def refit(self, surface: Surface) -> Fit:
        return self.with_parts(surface, [member.refit(surface) for member in self.members])

    @property
    def parts(self) -> Sequence[tuple[float, Fit]]:
        return list(zip(self.member_weights, self.members, strict=True))

    def with_parts(self, surface: Surface, parts: Sequence[Fit]) -> Fit:
        return self._combine(surface, self.recipe, parts, self.member_weights)

    def check(self, data: Surface) -> list[Diagnostic]:
        return list(self.by_member([member.check(data) for member in self.members]))

    def by_member(self, warnings: Sequence[list[Diagnostic]]) -> Iterator[Diagnostic]:
        for number, ((weight, member), own) in enumerate(zip(self.parts, warnings, strict=True), start=1):
            yield from (one.about(f"Member {number} ({member.recipe.label})") for one in own if weight)

    def tables(self) -> Rows:
        rows = Rows()
        for number, (member, weight) in enumerate(zip(self.recipe.members, self.member_weights, strict=True), start=1):
            described = {
                "number": number,
                "member": member.label,
                "weight": weight,
                "member_estimator": member.estimator,
            }
            rows.add("ensemble", described | member.forecast.model_dump(include={"period", "lookback", "jump_off"}))
        return rows

    @classmethod
    def plot_labels(cls, vector: str) -> PlotLabels | None:
        """No vector is plotted: the members have too many indices to show."""
        return None

    def _stored_fields(self, position_of: Callable[[Surface], int]) -> Json:
        return {"members": [one.stored(position_of) for one in self.members], "member_weights": self.member_weights}

    @classmethod
    def _restored_fields(cls, record: Json, surfaces: Sequence[Surface], recipe: Recipe) -> dict[str, Any]:
        pairs = zip(record["members"], recipe.members, strict=True)
        members = tuple(member.family.restored(stored, surfaces, member) for stored, member in pairs)
        return {"members": members, "member_weights": tuple(record["member_weights"])}


class EnsembleForecaster(Forecaster):
    """The central forecast is the members' weighted geometric mean.

    Each simulated path follows one member throughout, so it is coherent over ages and years, and the paths' spread
    includes the disagreement between members.
    """

    fit: EnsembleFit

    def __init__(self, fit: EnsembleFit, observed: Array | None) -> None:
        super().__init__(fit)
        self.members = [member.forecaster(observed) for member in fit.members]
        self.weights = fit.member_weights

    @property
    def parts(self) -> Sequence[tuple[float, Forecaster]]:
        return list(zip(self.weights, self.members, strict=True))

    @property
    def widening(self) -> float:
        return float(np.average([member.widening for member in self.members], weights=self.weights))

    @property
    def noise_widening(self) -> float:
        return float(np.average([member.noise_widening for member in self.members], weights=self.weights))

    def history(self) -> Array:
        return self._mean([member.history() for member in self.members])

    def underlying(self) -> Array:
        return self._mean([member.underlying() for member in self.members])

    def start(self) -> Array:
        return self._mean([member.start() for member in self.members])

    def _mean(self, rates: list[Array]) -> Array:
        return rates[0] if len(rates) == 1 else _geometric_mean(rates, self.weights)

    def draws(self, years: int, paths: int = 1, stream: Stream | None = None) -> Paths:
        if stream is None:
            return HeldPaths(self._mean([member.central(years) for member in self.members]).T[:, :, None])
        shares = enumerate(zip(self.members, apportion(paths, self.weights), strict=True))
        return Paths.join([one.draws(years, share, stream.child("member", at)) for at, (one, share) in shares if share])

    def parameters(self, years: int) -> Iterator[ForecastParameter]:
        yield ForecastParameter("weight", np.array(self.weights), np.arange(1, len(self.members) + 1))
        for number, member in enumerate(self.members, start=1):
            yield from (one._replace(name=f"member{number}.{one.name}") for one in member.parameters(years))

    def check(self, history: Array, central: Array, intervals: bool) -> list[Diagnostic]:
        """The warnings for the mean forecast and for each member's, since whole paths follow each member."""
        own = [one.check(one.history(), one.central(central.shape[1]), intervals) for one in self.members]
        return [*super().check(history, central, intervals), *self.fit.by_member(own)]

    def tables(self, request: TableRequest, prefix: str = "") -> Rows:
        rows = Rows()
        for number, member in enumerate(self.members, start=1):
            rows.extend(member.tables(request, f"{prefix}member{number}."))
        return rows


def _weights(sample: Sample, recipe: Recipe) -> tuple[float, ...]:
    given = recipe.options.weights
    if given == "stacking":
        return stack(past_errors(sample, recipe.members))
    weights = given if isinstance(given, list) else [1.0] * len(recipe.members)
    return tuple(weight / sum(weights) for weight in weights)


def _geometric_mean(rates: Sequence[Array], weights: Sequence[float]) -> Array:
    with np.errstate(all="ignore"):
        return np.exp(np.average(np.log(rates), axis=0, weights=weights))
