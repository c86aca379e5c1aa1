"""Last years that stand far off the path of the years before them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.settings.forecast_settings import PANDEMIC
from mortcli.wording import spans

_OUTLYING = 3.0  # robust standard deviations
_LEAST_SHOCK = 0.04  # in ln m
_RECENT = 35
_WATCHED = 6
_LONGEST_SHOCK = 3  # years


class Outliers(NamedTuple):
    years: list[int]
    size: float = 0.0  # the last one's distance from the path, in ln m


def outlying_last_years(surface: Surface, shock_years: Collection[int] = ()) -> Outliers:
    """The run of last weighted years that stand far off the path of the years before them.

    A long run is a change of trend, unless it is the pandemic. So is one that began before the `shock_years`.
    Only the latest years are then judged.
    """
    found = _off_the_path(surface, _WATCHED)
    last_shock = max((year for year in shock_years if year in surface.years), default=0)
    is_long = len(found.years) > _LONGEST_SHOCK and found.years[0] not in PANDEMIC
    if is_long or sum(year < last_shock for year in found.years) > 1:
        since = [year for year in found.years if year > last_shock] if last_shock > found.years[0] else []
        return _off_the_path(surface, min(max(len(since), 1), _LONGEST_SHOCK))
    return found


def _off_the_path(surface: Surface, watched: int) -> Outliers:
    """It judges the data, not one model's index, so that every model gets the same warning."""
    used = (surface.weights > 0) & (surface.rates > 0)
    counted = surface.year_presence > 0.5
    ages = used[:, counted][:, -_RECENT:].all(axis=1)
    years = surface.years[counted][-_RECENT:]
    if not ages.any() or len(years) < 2 * _WATCHED:
        return Outliers([])
    columns = years - surface.years[0]
    sizes = np.ones(ages.sum()) if surface.deaths is None else surface.deaths[ages][:, columns].sum(axis=1)
    level = np.average(np.log(surface.rates[ages][:, columns]), axis=0, weights=sizes)
    changes = np.diff(level[:-watched]) / np.diff(years[:-watched])
    noise = 1.4826 * np.median(np.abs(changes - np.median(changes)))
    limit = max(_OUTLYING * noise, _LEAST_SHOCK)

    detrended = level - changes.mean() * years
    start = len(years) - watched - 1
    ordinary = start  # the latest year that was on the path
    for at in range(start + 1, len(years)):
        ahead = years[at] - years[ordinary]
        rose = detrended[at] - detrended[ordinary] > limit * np.sqrt((1 + ahead) / 2)
        # Shocks that last raise mortality. A fall is suspect only while no later year has confirmed it, and if it
        # does more than undo some bad years.
        fell = at == len(years) - 1 and ahead == 1 and detrended[at] < detrended[start:at].min() - limit
        ordinary = ordinary if rose or fell else at
    return Outliers(years[ordinary + 1 :].tolist(), float(detrended[-1] - detrended[ordinary]))


def check_last_years(surfaces: Sequence[Surface], shock_years: set[int], key: str) -> list[Diagnostic]:
    """Warn of each series that ends in outliers.

    The advice is the same for every series, and following it leaves none of them with this warning.
    """
    flagged = {one.name: found for one in surfaces if (found := outlying_last_years(one, shock_years)).years}
    advised = set(shock_years)
    while flagged and (
        more := {
            year for one in surfaces for year in outlying_last_years(one.without_years(sorted(advised)), advised).years
        }
    ):
        advised |= more
    listed = spans(advised, most=len(advised))
    place = "each model" if key.startswith("model") else "the spec"
    return [
        Diagnostic.warning(
            "last-year-outlier",
            f"{name}: The last year that counts, {found.years[-1]}, is an outlier, {abs(np.expm1(found.size)):.0%} "
            f"{'above' if found.size > 0 else 'below'} the path of the years before, and the forecast starts from it. "
            f"If the shock will pass, add forecast: {{shocks: [{listed}]}} to {place} or "
            f"--set {key}={listed.replace(' ', '')} to the command.",
        )
        for name, found in flagged.items()
    ]
