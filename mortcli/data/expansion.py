"""Splitting age groups into single ages, keeping each group's total."""

from dataclasses import replace

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.choices import Expansion
from mortcli.data.surface import Surface

_LAGRANGE_POINTS = 6
_JOIN_AGES = (20, 50)


def expand(surface: Surface, method: Expansion) -> Surface:
    """Rates alone keep each group's probability of death; counts keep its deaths and its exposure."""
    if not surface.is_grouped:
        return surface
    ages, widths = np.arange(surface.ages[0], surface.last_age + 1), surface.widths
    rates, exposures = np.full((2, len(ages), len(surface.years)), np.nan)
    bounds = np.append(surface.ages, surface.last_age + 1)
    for year in range(len(surface.years)):
        for run in _runs(surface, year):
            edges = bounds[run.start : run.stop + 1]
            rows = slice(edges[0] - ages[0], edges[-1] - ages[0])
            rates[rows, year] = _split_rates(edges, surface.rates[run, year], method)
            if surface.exposures is not None:
                exposures[rows, year] = _monotone_split(edges, surface.exposures[run, year])

    def repeat(grid: np.ndarray) -> np.ndarray:
        return np.repeat(grid, widths, axis=0)

    deaths = None
    if surface.deaths is not None:
        totals = np.add.reduceat(rates * exposures, surface.ages - ages[0], axis=0)
        rates *= repeat(np.divide(surface.deaths, totals, out=np.ones_like(totals), where=totals > 0))
        deaths = rates * exposures
    return replace(
        surface,
        ages=ages,
        widths=np.ones_like(ages),
        rates=rates,
        weights=repeat(surface.weights) * (np.isfinite(rates) if deaths is None else exposures > 0),
        filled=repeat(surface.filled),
        deaths=deaths,
        exposures=None if deaths is None else exposures,
    )


def _runs(surface: Surface, year: int) -> list[slice]:
    """Unbroken runs of known groups. An open group has no end to interpolate to, so it stands alone."""
    known = np.isfinite(surface.rates[:, year])
    closed = np.append(known[:-1], known[-1] and not surface.open_ended)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], closed, [0]])))
    runs = [slice(start, stop) for start, stop in edges.reshape(-1, 2)]
    if known[-1] and surface.open_ended:
        runs.append(slice(len(known) - 1, len(known)))
    return runs


def _monotone_split(edges: Integers, amounts: Array) -> Array:
    """Differences of a monotone cubic through the amount that lies above each edge."""
    from scipy.interpolate import PchipInterpolator

    above = np.append(np.cumsum(amounts[::-1])[::-1], 0.0)
    return np.maximum(-np.diff(PchipInterpolator(edges, above)(np.arange(edges[0], edges[-1] + 1))), 0.0)


def _split_rates(edges: Integers, rates: Array, method: Expansion) -> Array:
    widths = np.diff(edges)
    hazards, starts = rates * widths, edges[:-1] - edges[0]
    survivors = np.exp(-np.append(0.0, np.cumsum(hazards)))
    deaths = -np.diff(survivors)

    def as_rates(single_deaths: Array) -> Array:
        """Counted from each group's own survivors, so that an error in one group stays in it."""
        before = np.cumsum(single_deaths) - single_deaths
        alive = np.repeat(survivors[:-1], widths) - (before - np.repeat(before[starts], widths))
        return -np.log1p(-single_deaths / alive)

    def in_sound_groups(single: Array) -> np.ndarray:
        return np.repeat(np.logical_and.reduceat((single > 0) & np.isfinite(single), starts), widths)

    with np.errstate(all="ignore"):
        single = as_rates(_monotone_split(edges, deaths))
        single = np.where(in_sound_groups(single), single, np.repeat(rates, widths))
        if method == "flici":
            joined = _join(edges, as_rates(_lagrange(edges, survivors)), as_rates(_karup_king(widths, deaths)))
            # Neither formula promises positive deaths. Where one fails, the monotone split stands.
            single = np.where(in_sound_groups(joined), joined, single)
        totals = np.add.reduceat(single, starts)
        return single * np.repeat(np.where(totals > 0, hazards / totals, 1.0), widths)


def _lagrange(edges: Integers, survivors: Array) -> Array:
    """Deaths from a polynomial through the nearest six values of l(x). Infancy is too steep to be one of them."""
    first = int(edges[0] == 0 and edges[1] == 1 and len(edges) > 2)
    deaths = []
    for group in range(len(edges) - 1):
        start = max(min(group - _LAGRANGE_POINTS // 2 + 1, len(edges) - _LAGRANGE_POINTS), first)
        near = slice(0, 2) if group < first else slice(start, start + _LAGRANGE_POINTS)
        curve = np.polynomial.Polynomial.fit(edges[near], survivors[near], len(edges[near]) - 1)
        deaths.append(-np.diff(curve(np.arange(edges[group], edges[group + 1] + 1))))
    return np.concatenate(deaths)


def _karup_king(widths: Integers, deaths: Array) -> Array:
    """Each group split by its own deaths and its two neighbours'. NaN where their widths differ."""
    pieces = []
    for group, width in enumerate(widths):
        start = min(max(group - 1, 0), len(widths) - 3)
        if start < 0 or (widths[start : start + 3] != width).any():
            pieces.append(np.full(width, np.nan))
            continue
        cumulative = np.append(0.0, np.cumsum(deaths[start : start + 3]))
        pieces.append(np.diff(_osculate(cumulative, group - start, np.linspace(0, 1, width + 1))))
    return np.concatenate(pieces)


def _osculate(cumulative: Array, group: int, fractions: Array) -> Array:
    """The cubic Hermite curve across one of three groups, with central-difference slopes: Karup-King's formula."""
    slopes = np.gradient(cumulative, edge_order=2)
    rise, before, after = cumulative[group + 1] - cumulative[group], slopes[group], slopes[group + 1]
    return fractions * (before + fractions * (3 * rise - 2 * before - after + fractions * (before + after - 2 * rise)))


def _join(edges: Integers, lagrange: Array, karup_king: Array) -> Array:
    """Change formula where the two differ least over five ages. Only a group's edge keeps its total whole."""
    gaps = np.abs(np.exp(-lagrange) - np.exp(-karup_king))
    places = [int(edge - edges[0]) for edge in edges[1:-1] if _JOIN_AGES[0] <= edge <= _JOIN_AGES[1]]
    scored = [(gap, place) for place in places if np.isfinite(gap := gaps[max(place - 2, 0) : place + 3].mean())]
    place = min(scored)[1] if scored else 0 if edges[0] >= _JOIN_AGES[0] else len(gaps)
    return np.concatenate([lagrange[:place], karup_king[place:]])
