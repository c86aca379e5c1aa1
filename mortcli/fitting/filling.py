"""Completing missing cells from Lee-Carter fits to the known ones."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from mortcli.arrays import Array, interpolate_gaps
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.models.catalogue import recipe
from mortcli.settings.value_types import Span
from mortcli.wording import spans


def fill_missing(age_spans: Sequence[Span] | None, year_spans: Sequence[Span] | None, surface: Surface) -> Surface:
    """Fill the missing cells segment by segment, with a Lee-Carter fit for each pair of an age and a year span."""
    rates = surface.rates.copy()
    exposures = None if surface.exposures is None else interpolate_gaps(surface.exposures)
    wanted = np.isnan(rates) if exposures is None else np.isnan(rates) & (exposures > 0)
    everything = Span(None, None)
    # The whole surface comes last, for whatever the segments leave.
    for ages, years in [
        *product(age_spans or [everything], year_spans or [everything]),
        (everything, everything),
    ]:
        rows, columns = ages.holds(surface.ages), years.holds(surface.years)
        cells = np.ix_(rows, columns)
        if (empty := (wanted & np.isnan(rates))[cells]).any():
            segment = surface.between_ages(*surface.ages[rows][[0, -1]]).between_years(*surface.years[columns][[0, -1]])
            rates[cells] = np.where(empty, _lee_carter_rates(segment), rates[cells])
    filled = np.isfinite(rates) & np.isnan(surface.rates)
    deaths = (
        None if exposures is None or surface.deaths is None else np.where(filled, rates * exposures, surface.deaths)
    )
    return replace(
        surface, rates=rates, deaths=deaths, exposures=exposures, filled=filled, weights=surface.weights + filled
    )


def _lee_carter_rates(segment: Surface) -> Array:
    """A segment's fitted rates, NaN for an age with too little data. The index is interpolated across empty years."""
    supported = ((segment.rates > 0) & (segment.weights > 0)).sum(axis=1) >= 3
    rates = np.full(segment.rates.shape, np.nan)
    if not supported.any():
        return rates
    counts = {name: grid[supported] for name in ("deaths", "exposures") if (grid := getattr(segment, name)) is not None}
    rows = {name: getattr(segment, name)[supported] for name in ("ages", "widths", "rates", "weights", "filled")}
    place = f"data.fill, for {segment.name}, ages {spans(segment.ages)} and years {spans(segment.years)}"
    try:
        fit = recipe("lc", "mle" if counts else "ls").fit(replace(segment, **rows, **counts))
        if not fit.converged:
            raise FitError(fit.convergence_failure)
    except FitError as error:
        raise FitError(f"{place}: {error}") from error
    a, b, k = (values for *_, values in fit.vectors())
    rates[supported] = np.exp(a[:, None] + b[:, None] * interpolate_gaps(k[None]))
    return rates
