"""From surfaces to the yearly counts that the filter takes."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from mortcli.arrays import Array, interpolate_gaps, reindex
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.models.structural.filtering import Year

_NEIGHBOURS = 5  # ages on each side that share an estimate of the noise
_LEAST_VARIANCE = 1e-7


def yearly_counts(sexes: Sequence[Surface], years: Array, named: Collection[int], from_rates: bool) -> list[Year]:
    """The counts for each of `years`, with the sexes one after the other. `from_rates` ignores any exposures."""
    columns = []
    for surface in sexes:
        counted = with_implied_exposures(surface) if from_rates else surface
        grids = (*counted.counts(), surface.year_presence[None])
        columns.append([np.nan_to_num(reindex(grid, surface.years, years)) for grid in grids])
    deaths, exposures, presence = (np.vstack(grids) for grids in zip(*columns, strict=True))
    return [
        Year(
            deaths[:, at],
            exposures[:, at],
            float(presence[:, at].max()) or 1.0,
            year in named and bool(presence[:, at:].any()),  # even unseen, it leaves an excess in later years
        )
        for at, year in enumerate(years.tolist())
    ]


def with_implied_exposures(surface: Surface) -> Surface:
    """The surface with the exposures at which Poisson noise would scatter its rates as they are scattered.

    A second difference, along cohorts and then across them, is free of the trend, the year's shock and the cohort
    effect, and has four times a cell's variance.
    """
    rates = np.where(surface.weights > 0, surface.rates, np.nan)
    with np.errstate(all="ignore"):
        # On the scale of square roots, Poisson noise has the same variance whatever the rate, zero included.
        usual = np.sqrt(_mean(rates, axis=1))[:, None]
        relative = np.sqrt(rates) / usual
        twice = np.diff(relative[1:, 1:] - relative[:-1, :-1], axis=0)
        squares = (twice - _mean(twice, axis=1)[:, None]) ** 2
        spare = np.isfinite(squares).sum(axis=1) - 1
        noise = np.nansum(squares, axis=1) / np.where(spare > 0, spare, np.nan)
        sizes = -np.log(np.maximum(noise, _LEAST_VARIANCE) * usual[1:-1, 0] ** 2)
    if not np.isfinite(sizes).any():
        raise FitError(
            "With rates alone, structural needs three neighbouring ages and three years running to judge their noise. "
            "Widen data.ages or data.years, or add data.exposures."
        )
    filled = np.pad(interpolate_gaps(np.where(np.isfinite(sizes), sizes, np.nan)[None])[0], 1 + _NEIGHBOURS, "edge")
    smooth = np.convolve(filled, np.full(2 * _NEIGHBOURS + 1, 1 / (2 * _NEIGHBOURS + 1)), "valid")
    exposures = np.repeat(np.exp(smooth)[:, None], len(surface.years), axis=1)
    return replace(surface, exposures=exposures, deaths=surface.rates * exposures)


def _mean(grid: Array, axis: int) -> Array:
    return np.nansum(grid, axis=axis) / np.isfinite(grid).sum(axis=axis)
