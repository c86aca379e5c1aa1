"""Choosing ages and years. A default adapts to the data; an explicit range that they cannot meet is refused."""

from collections.abc import Mapping

import numpy as np

from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.wording import counted, spans

Ends = tuple[int | None, int | None]
_LEAST_OVERLAP = 5


def select_years(surface: Surface, wanted: Ends, explicit: bool, among_several: bool = False) -> tuple[int, int]:
    """The first and last year to fit. A population `among_several` takes what it has of the years wanted."""
    held = surface.years[surface.weighted_years]
    bounds = (int(surface.years[0]), int(surface.years[-1]))
    (first, last) = wanted
    if among_several and explicit and (first or 0) <= held[-1] and (last or held[0]) >= held[0]:
        wanted = first and max(first, bounds[0]), last and min(last, bounds[1])
    return _select("years", surface, wanted, explicit, bounds, (int(held[0]), int(held[-1])))


def select_ages(surface: Surface, wanted: Ends, explicit: bool, whole_groups: bool = True) -> tuple[int, int]:
    ends = surface.ages + surface.widths - 1
    held = (surface.weights > 0).any(axis=1)
    if not held.any():
        raise ValueError(f"{surface.name} has no data at any age in {spans(surface.years)}. Choose other years.")
    bounds = int(surface.ages[0]), surface.last_age
    first, last = _select("ages", surface, wanted, explicit, bounds, (int(surface.ages[held][0]), int(ends[held][-1])))
    # The start of the last group names it too, as 110 does 110+.
    if explicit and whole_groups and (first not in surface.ages or (last not in ends and last not in surface.ages)):
        raise ValueError(
            f"{first}-{last} cuts through an age group of {surface.name}, whose groups start at "
            f"{', '.join(map(str, surface.ages))}. Use their bounds, or set data.expand."
        )
    return first, last


def _select(
    noun: str, surface: Surface, wanted: Ends, explicit: bool, bounds: tuple[int, int], held: tuple[int, int]
) -> tuple[int, int]:
    first, last = (held[side] if end is None else end for side, end in enumerate(wanted))
    if not explicit:
        first, last = max(first, held[0]), min(last, held[1])
        return (first, last) if last - first + 1 >= _LEAST_OVERLAP else held
    if not bounds[0] <= first <= last <= bounds[1] or last < held[0] or first > held[1]:
        asked = "-".join("" if end is None else str(end) for end in wanted)
        raise ValueError(
            f"{surface.population} has {noun} {held[0]}-{held[1]}, which do not cover {asked}. "
            f"Choose {noun} within those."
        )
    return first, last


def weigh_years(surface: Surface, year_weights: Mapping[int, float]) -> Array:
    return surface.weights * np.array([year_weights.get(year, 1.0) for year in surface.years.tolist()])


def describe_holes(surface: Surface) -> list[str]:
    notes = []
    missing = ~np.isfinite(surface.rates)
    if missing.any():
        empty = np.zeros_like(missing) if surface.exposures is None else missing & (surface.exposures == 0)
        kinds = [
            f"{counted(int(cells.sum()), 'cell')} {what} (ages {spans(surface.ages[cells.any(axis=1)])}; "
            f"years {spans(surface.years[cells.any(axis=0)])})"
            for cells, what in ((missing & ~empty, "missing"), (empty, "with zero exposure"))
            if cells.any()
        ]
        notes.append(f"{surface.name}: no weight is given to {' and '.join(kinds)}.")
    if surface.filled.any():
        notes.append(
            f"{surface.name}: {counted(int(surface.filled.sum()), 'cell')} filled from a Lee-Carter fit, and "
            "marked in fitted.csv. They are fitted as if observed."
        )
    return notes
