"""Which random numbers and which ensemble member each path gets, so that the two sexes' paths move together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.fitting.result import FitResult
from mortcli.models.family import Fit, Recipe
from mortcli.randomness import Stream
from mortcli.rows import Keys
from mortcli.sexes import OTHER_SEX

_FEWEST_CHANGES = 8
_USUAL_CORRELATION = 0.8  # for data too short to show their own


@dataclass(frozen=True)
class PathAllocation:
    """A fit's paths are drawn in lots. Each lot has a share of the paths, and follows one of the fit's `parts`."""

    stream: Stream
    parts: tuple[int, ...]
    shares: tuple[float, ...]
    is_joint: bool = False

    @classmethod
    def alone(cls, fit: Fit, stream: Stream) -> "PathAllocation":
        return cls(stream, tuple(range(len(fit.parts))), tuple(weight for weight, _ in fit.parts))


def joined_groups(fits: Iterable[FitResult], joins_sexes: bool) -> list[dict[str, FitResult]]:
    """The sound fits whose paths are drawn in step, by sex. Each is alone unless the run joins the sexes."""
    groups: dict[Keys, dict[str, FitResult]] = {}
    for fit in (fit for fit in fits if fit.sound_fit):
        is_joined = joins_sexes and fit.keys.sex in OTHER_SEX
        groups.setdefault(fit.keys.for_all_sexes if is_joined else fit.keys, {})[fit.keys.sex] = fit
    return list(groups.values())


def allocate_paths(fits: Mapping[str, FitResult], sex: str, stream: Stream) -> PathAllocation:
    """The allocation for one `sex` of a group's sound fits. If the group has both sexes, their paths are in step."""
    own, other = fits[sex], fits.get(OTHER_SEX.get(sex, ""))
    fit = own.forecast_fit
    assert fit
    if not (other and other.forecast_fit):
        return PathAllocation.alone(fit, stream)
    correlation = past_correlation(own.ordinary_data, other.ordinary_data, fit.recipe.forecast.lookback)
    lots = _shared_lots(*([weight for weight, _ in one.parts] for one in (fit, other.forecast_fit)))
    parts, shares = zip(*lots, strict=True)
    return PathAllocation(stream.joined_at(correlation), parts, shares, is_joint=True)


def stream_of(recipe: Recipe, seed: int) -> Stream:
    """The random numbers of one model in a run."""
    return Stream(seed, (recipe.label, recipe.estimator))


def _shared_lots(own: Sequence[float], theirs: Sequence[float]) -> list[tuple[int, float]]:
    """Lots, as (member, share), in which both sexes follow the same member as often as their weights allow."""
    common = np.minimum(own, theirs)
    ends, their_ends = np.cumsum(own - common), np.cumsum(theirs - common)
    rest = [
        (int(np.searchsorted(ends, (low + high) / 2)), high - low)
        for low, high in pairwise(np.union1d([0.0, *ends], their_ends).tolist())
        if high - low > 1e-9
    ]
    return [*enumerate(common.tolist()), *rest]


def past_correlation(one: Surface, other: Surface, lookback: int | None = None) -> float:
    """The correlation of the yearly changes in two series' age-standardised rates. It is never below 0."""
    first, second = _yearly_changes(one), _yearly_changes(other)
    years = sorted(first.keys() & second.keys())[-max(lookback or 10_000, 20) :]
    pairs = np.array([[changes[year] for year in years] for changes in (first, second)])
    if len(years) < _FEWEST_CHANGES or not (pairs.std(axis=1) > 1e-12).all():
        return _USUAL_CORRELATION
    return round(float(np.clip(np.corrcoef(pairs)[0, 1], 0, 1)), 6)  # rounded, so that both sexes find the same


def _yearly_changes(surface: Surface) -> dict[int, float]:
    usable = (surface.weights > 0) & ~surface.filled
    rates = np.where(usable, surface.rates, 0.0)
    both = usable[:, 1:] & usable[:, :-1]
    standard: Array = 1 / (rates.mean(axis=1, keepdims=True) + 1e-12)
    if surface.exposures is not None:
        standard = np.nan_to_num(surface.exposures[:, 1:])
    before, after = ((both * standard * part).sum(axis=0) for part in (rates[:, :-1], rates[:, 1:]))
    known = (before > 0) & (after > 0)
    return dict(zip(surface.years[1:][known].tolist(), np.log(after[known] / before[known]).tolist(), strict=True))
