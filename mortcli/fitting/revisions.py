"""How newly read data differ from what an earlier run was fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.data.surface import Surface

_REVISED = 1e-9
_SAME_POPULATION = 0.02  # the median change in ln m that a revision could explain


@dataclass(frozen=True)
class Revision:
    """How many cells changed in each revised year, and by how much. Changes in rates are in percent."""

    years: Integers
    cells: Integers
    mean_change: Array
    largest_change: Array
    is_fitted: bool = True  # or else it is only in the older ages that anchor the closure


def find_revision(old: Surface, new: Surface) -> Revision | None:
    if (revision := _revised_cells(old, new)) or not (old.older and new.older):
        return revision
    oldest = int(min(old.older.ages[-1], new.older.ages[-1]))
    held, read = (one.between_ages(0, oldest) for one in (old.older, new.older))
    revision = _revised_cells(held, read) if held.ages.tolist() == read.ages.tolist() else None
    return revision and replace(revision, is_fitted=False)


def _revised_cells(old: Surface, new: Surface) -> Revision | None:
    old, new = _overlap(old, new)
    with np.errstate(all="ignore"):
        before, after = (np.where(one.filled, np.nan, one.rates) for one in (old, new))
        changed = ~np.isclose(after, before, rtol=_REVISED, atol=0, equal_nan=True)
        if old.exposures is not None and new.exposures is not None:
            changed |= ~np.isclose(new.exposures, old.exposures, rtol=_REVISED, atol=0) & np.isfinite(before)
        changes = 100 * np.nan_to_num(after / before - 1, posinf=1.0) * changed
    years = changed.any(axis=0)
    if not years.any():
        return None
    largest = np.take_along_axis(changes, np.abs(changes).argmax(axis=0)[None], axis=0)[0]
    return Revision(old.years[years], changed.sum(axis=0)[years], changes.mean(axis=0)[years], largest[years])


def is_same_population(old: Surface, new: Surface) -> bool:
    before, after = _overlap(old, new)
    known = (before.rates > 0) & (after.rates > 0)
    return bool(known.any() and np.median(np.abs(np.log(after.rates[known] / before.rates[known]))) <= _SAME_POPULATION)


def _overlap(old: Surface, new: Surface) -> tuple[Surface, Surface]:
    first = int(max(old.years[0], new.years[0]))
    last = int(min(old.years[-1], new.years[-1]))
    return old.between_years(first, last), new.between_years(first, last)
