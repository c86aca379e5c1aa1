"""One population and sex, ready to be cut to any window of years.

Filling and expansion happen after the cut, so that no later year can inform an earlier window.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from mortcli.actuarial.anchor import SOUND_AGE
from mortcli.arrays import Array, interpolate_gaps
from mortcli.data.expansion import expand
from mortcli.data.selection import weigh_years
from mortcli.data.surface import Surface
from mortcli.errors import FitError
from mortcli.estimation.fitting import fit_model
from mortcli.models.catalogue import declare
from mortcli.settings.values import Span
from mortcli.solvers.method import Method
from mortcli.spec.schema import DataSpec, FillSpec
from mortcli.wording import spans


@dataclass(frozen=True)
class Series:
    raw: Surface
    ages: tuple[int, int]
    options: DataSpec

    def window(self, first: int | None = None, last: int | None = None, fill: bool = True) -> Surface:
        surface = self.raw.between_years(first or 0, last or int(self.raw.years[-1]))
        if fill and self.options.fill.method != "none":
            surface = _fill(surface, self.options.fill)
        if self.options.expand != "none":
            surface = expand(surface, self.options.expand)
        return self._weigh(surface.keeping_older(*self.ages, SOUND_AGE))

    def _weigh(self, surface: Surface) -> Surface:
        older = surface.older and self._weigh(surface.older)
        return replace(surface, weights=weigh_years(surface, self.options.year_weights), older=older)


def _fill(surface: Surface, options: FillSpec) -> Surface:
    """Complete the missing cells, segment by segment, from Lee-Carter fits to the known ones."""
    rates = surface.rates.copy()
    exposures = None if surface.exposures is None else interpolate_gaps(surface.exposures)
    wanted = np.isnan(rates) if exposures is None else np.isnan(rates) & (exposures > 0)
    everything = Span(None, None)
    # The whole surface comes last, for whatever the segments leave.
    for ages, years in [
        *product(options.ages or [everything], options.years or [everything]),
        (everything, everything),
    ]:
        rows, columns = _within(surface.ages, ages), _within(surface.years, years)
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


def _within(values: np.ndarray, span: Span) -> np.ndarray:
    return (values >= (span.first or 0)) & (values <= (np.inf if span.last is None else span.last))


def _lee_carter_rates(segment: Surface) -> Array:
    """NaN for an age with too little data to fit. The index is interpolated across empty years."""
    supported = (segment.rates > 0).sum(axis=1) >= 3
    rates = np.full(segment.rates.shape, np.nan)
    if not supported.any():
        return rates
    counts = {name: grid[supported] for name in ("deaths", "exposures") if (grid := getattr(segment, name)) is not None}
    rows = {name: getattr(segment, name)[supported] for name in ("ages", "widths", "rates", "weights", "filled")}
    place = f"data.fill, for {segment.name}, ages {spans(segment.ages)} and years {spans(segment.years)}"
    try:
        fit = fit_model(replace(segment, **rows, **counts), Method(declare("lc"), "mle" if counts else "ls"))
        if not fit.converged:
            raise FitError(fit.trouble)
    except FitError as error:
        raise FitError(f"{place}: {error}") from error
    rates[supported] = np.exp(replace(fit.parameters, k=interpolate_gaps(fit.parameters.k)).predictor())
    return rates
