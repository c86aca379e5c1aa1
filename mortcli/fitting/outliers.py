"""Last years that stand far off the path of the years before them."""

from collections.abc import Sequence

import numpy as np

from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.wording import spans

_OUTLYING = 3.0  # robust standard deviations
_LEAST_SHOCK = 0.04  # in ln m
_RECENT = 35
_WATCHED = 6


def outlying_last_years(surface: Surface) -> list[int]:
    """The run of last weighted years that stand far off the path of the years before them.

    It judges the data, not one model's index, so that every model gets the same warning.
    """
    used = (surface.weights > 0) & (surface.rates > 0)
    counted = surface.year_presence > 0.5
    ages = used[:, counted][:, -_RECENT:].all(axis=1)
    years = surface.years[counted][-_RECENT:]
    if not ages.any() or len(years) < 2 * _WATCHED:
        return []
    columns = years - surface.years[0]
    sizes = np.ones(ages.sum()) if surface.deaths is None else surface.deaths[ages][:, columns].sum(axis=1)
    level = np.average(np.log(surface.rates[ages][:, columns]), axis=0, weights=sizes)
    changes = np.diff(level[:-_WATCHED]) / np.diff(years[:-_WATCHED])
    noise = 1.4826 * np.median(np.abs(changes - np.median(changes)))
    limit = max(_OUTLYING * noise, _LEAST_SHOCK)

    detrended = level - changes.mean() * years
    watched = len(years) - _WATCHED - 1
    ordinary = watched  # the latest year that was on the path
    for at in range(watched + 1, len(years)):
        ahead = years[at] - years[ordinary]
        rose = detrended[at] - detrended[ordinary] > limit * np.sqrt((1 + ahead) / 2)
        # Shocks that last raise mortality. A fall is suspect only while no later year has confirmed it, and if it
        # does more than undo some bad years.
        fell = at == len(years) - 1 and ahead == 1 and detrended[at] < detrended[watched:at].min() - limit
        ordinary = ordinary if rose or fell else at
    return years[ordinary + 1 :].tolist()


def check_last_years(surfaces: Sequence[Surface], shock_years: set[int], key: str) -> list[Diagnostic]:
    """Warn of each series that ends in outliers.

    The advice is the same for every series, and following it leaves none of them with this warning.
    """
    flagged = {surface.name: years[-1] for surface in surfaces if (years := outlying_last_years(surface))}
    advised = set(shock_years)
    while flagged and (
        more := {year for surface in surfaces for year in outlying_last_years(surface.without_years(sorted(advised)))}
    ):
        advised |= more
    listed = spans(advised, most=len(advised))
    place = "each model" if key.startswith("model") else "the spec"
    return [
        Diagnostic.warning(
            "last-year-outlier",
            f"{name}: The last year that counts, {year}, is an outlier, and the forecast starts from it. If the shock "
            f"will pass, add forecast: {{shocks: [{listed}]}} to {place} or --set {key}={listed.replace(' ', '')} to "
            "the command.",
        )
        for name, year in flagged.items()
    ]
