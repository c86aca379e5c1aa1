"""`LiLeeFit` and its forecaster. A refit holds the common factor as fitted."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mortcli.arrays import Array, from_plain, reindex, to_plain
from mortcli.choices import UpdateStrategy
from mortcli.data.pools import once_for_the_pool, pool_members, pool_name
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.models.coming_year import ComingYear, Peer
from mortcli.models.family import Fit, Json, Recipe, RefitEach, Shared, one_by_one
from mortcli.models.indexed.forecaster import IndexForecaster
from mortcli.models.li_lee.common_factor import (
    CommonFactor,
    common_offset,
    fit_common_factor,
    with_common_factor,
    with_common_warnings,
    with_next_year,
)
from mortcli.models.li_lee.pooling import pool
from mortcli.models.terms.cold_fit import fit_terms
from mortcli.models.terms.estimate import Estimate
from mortcli.models.terms.fit import TermFit
from mortcli.models.terms.invariant_update import extend_terms
from mortcli.randomness import Stream
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import weigh_cells
from mortcli.timeseries.indices import IndexModel, blend_indices
from mortcli.timeseries.partial_weights import layers


@dataclass(frozen=True)
class LiLeeFit(TermFit):
    """link(m) = a(x) + B(x) K(t) + b(x) k(t), where the first period term is common to the pool."""

    takes = frozenset({"link", "pool"})
    pools = ("all", "sexes", "populations")

    common: CommonFactor

    @classmethod
    def unmet_needs(cls, recipe: Recipe, surfaces: Sequence[Surface]) -> Iterator[str]:
        pooling = recipe.options.pool
        for surface in surfaces:
            members = [surfaces[at] for at in pool_members(surface, surfaces, pooling)]
            if len(members) < 2:
                alone = "" if pooling == "all" else f", and pool: {pooling} leaves {surface.name} alone"
                yield f"li-lee needs two or more populations or sexes{alone}. Add one, or use lc"
            if len({tuple(member.ages) for member in members}) > 1:
                yield "li-lee needs the same ages in every population. Set data.ages"

    @classmethod
    def from_data(cls, sample: Sample, recipe: Recipe) -> Fit:
        return cls._from_pool(sample.surface, sample, recipe)

    @classmethod
    def _from_pool(cls, surface: Surface, pooled: Sample, recipe: Recipe) -> Fit:
        surface = weigh_cells(surface, recipe)
        common, shared = _common_factor(pooled, recipe, lambda core: fit_terms(core, recipe))
        own = fit_terms(surface, recipe, common_offset(common, surface))
        return cls._from(with_common_warnings(with_common_factor(own, common), shared), recipe, common=common)

    def _like(self, estimate: Estimate, strategy: UpdateStrategy = "refit") -> Self:
        return self._from(with_common_factor(estimate, self.common), self.recipe, common=self.common, strategy=strategy)

    @property
    def estimate(self) -> Estimate:
        whole = self.parameters
        return replace(super().estimate, parameters=replace(whole, b=whole.b[1:], k=whole.k[1:]))

    def _offset(self, surface: Surface) -> Array:
        return common_offset(self.common, surface)

    def forecaster(self, observed: Array | None = None) -> IndexForecaster:
        return LiLeeForecaster(self, observed)

    def extend(self, sample: Sample, strategy: UpdateStrategy) -> Fit:
        recipe, common = self.recipe, self.common
        # The pool keeps the years that it had, even where this series lacks them.
        first = int(common.years[0]) if sample.first == self.surface.years[0] else sample.first
        wider = sample.between(first, max(sample.last, int(common.years[-1]))) if sample.last else sample
        if strategy == "refit":
            return self._from_pool(sample.surface, wider, recipe)

        surface = weigh_cells(sample.surface, recipe)
        cells = np.ones(common.parameters.predictor().shape)
        earlier = replace(self.surface, years=common.years, weights=cells, rates=cells, deaths=None, exposures=None)
        before = Estimate(earlier, recipe, replace(common.parameters, k=common.trend), common.n_params)
        held = (strategy, repr(before.parameters.stored()), int(common.years[0]), common.n_params)
        common, shared = _common_factor(wider, recipe, lambda core: extend_terms(before, core, strategy), held)
        # The trend takes in a year once all members have it, but what this series published for that year stays.
        published = reindex(self.parameters.k[:1], self.surface.years, common.years)
        common = replace(common, parameters=common.parameters.with_published(published))
        own = extend_terms(self.estimate, surface, strategy, common_offset(common, surface))
        whole = with_common_warnings(with_common_factor(own, common), shared)
        return self._from(whole, recipe, common=common, strategy=strategy)

    def next_years_refits(self, expected: Surface) -> RefitEach:
        """Refit with the common index as the pool's deaths show it, and its age pattern held."""

        def refit(start: LiLeeFit, surface: Surface, k: Array | None) -> LiLeeFit:
            value = start._common_index_shown(surface) if k is None else float(k[0, 0])
            return replace(start, common=with_next_year(self.common, self.surface, value)).refit(surface)

        uneventful = refit(self, expected, next(iter(self.forecaster().draws(1).k)))
        return one_by_one(lambda surface, k: refit(uneventful, surface, k))

    def _common_index_shown(self, surface: Surface) -> float:
        """The common index that best explains the last year of `surface`, where another model drew that year."""
        (seen, exposures), b = surface.counts(), self.parameters.b[0]
        deaths = np.nan_to_num(self.rates()[:, -1]) * exposures[:, -1]
        return float(self.parameters.k[0, -1] + b @ (seen[:, -1] - deaths) / (b**2 @ deaths))

    @property
    def shared(self) -> Shared:
        return Shared(pool_name(self.surface, self.recipe.options.pool), self.common.n_params)

    def _stored_fields(self, position_of: Callable[[Surface], int]) -> Json:
        common = self.common
        record = {"years": to_plain(common.years), "parameters": common.parameters.stored()}
        record |= {"n_params": common.n_params, "trend": to_plain(common.trend)}
        return super()._stored_fields(position_of) | {"common": record}

    @classmethod
    def _restored_fields(cls, record: Json, surfaces: Sequence[Surface], recipe: Recipe) -> dict[str, Any]:
        stored = record["common"]
        parameters = Parameters.restored(stored["parameters"], len(stored["years"]))
        common = CommonFactor(np.array(stored["years"]), parameters, stored["n_params"], from_plain(stored["trend"]))
        return super()._restored_fields(record, surfaces, recipe) | {"common": common}


def _common_factor(
    sample: Sample, recipe: Recipe, fit: Callable[[Surface], Estimate], held: Hashable = None
) -> tuple[CommonFactor, Estimate]:
    """The common factor of the sample's pool, fitted once. `held` is whatever an update keeps from the earlier one."""
    inputs = (CommonFactor, repr(recipe), sample.pool_fingerprint(recipe.options.pool), held)
    return once_for_the_pool(inputs, lambda: fit_common_factor(pool(sample.pool(recipe.options.pool)), recipe, fit))


class LiLeeForecaster(IndexForecaster):
    fit: LiLeeFit

    def _model_period_indices(self) -> list[IndexModel]:
        """Both processes learn from the years that the whole pool has, and start from this series' last year."""
        common = self.fit.common
        settings = self.settings
        years = self.fit.surface.years
        k = self.fit.parameters.k
        first = int(common.years[0])
        shared, own = [], []
        for share, present in layers(self.presence):
            absent = np.isin(common.years, years[~present]) | (common.years > years[present][-1])
            trend = np.where(absent, np.nan, common.trend)
            model = self.model_index(["k1"], first, trend, settings.period, self.lookback)
            shared.append((share, model.continuing(int(years[0]), np.where(present, k[:1], np.nan))))
            complete = np.isin(years, common.years[np.isfinite(trend[0])])
            model = self.model_index(["k2"], int(years[0]), np.where(complete, k[1:], np.nan), "ar1", None)
            own.append((share, model.carried_on(np.where(present, k[1:], np.nan))))
        return [blend_indices(shared), blend_indices(own)]

    def _period_generator(self, stream: Stream, number: int) -> np.random.Generator:
        """Populations that share a common factor also share its shocks, path by path."""
        pool, sex = self.fit.shared.pool, self.fit.surface.sex
        if self.fit.recipe.options.pool == "populations":
            return (
                stream.of_sex(sex).child("period 0").generator() if number == 0 else self.generator(stream, "period 1")
            )
        # The common factor already holds what the sexes share.
        names = pool if number == 0 else (self.fit.surface.population, sex)
        return stream.child(*names, f"period {number}").generator()

    @cached_property
    def _next_central_indices(self) -> Array:
        return next(iter(self.draws(1).k))

    def seen_in_pool(self, hidden: Array, year: ComingYear, peers: Sequence[Peer]) -> Array:
        """The simulated indices, with the error that the pool's Poisson noise gives the common one."""
        central, b = self._next_central_indices, self.fit.parameters.b[0]
        deaths = np.sum([peer.deaths for peer in peers], axis=0)
        weights = (deaths > 0) * 1.0 if self.fit.recipe.estimator == "ls" else deaths
        relative_noise = year.pooled_noise(peers) / np.where(deaths > 0, deaths, 1.0)
        shown = central + (hidden - central) / year.widening
        shown[0] += (weights * b) @ relative_noise / (weights @ b**2)
        return shown

    def _check_width(self) -> list[Diagnostic]:
        """No warning of a noisy index: a small population's noise goes to its own index, which reverts."""
        return []
