"""Last years that stand far off the path of the years before them."""

import numpy as np

from mortcli.data.surface import Surface

_OUTLYING = 3.0  # robust standard deviations
_LEAST_SHOCK = 0.04  # in ln m
_RECENT = 35
_WATCHED = 6


def outlying_last_years(surface: Surface) -> list[int]:
    """The run of last weighted years that stand far off the path of the years before them.

    It judges the data, not one model's index, so that every model gets the same warning.
    """
    used, counted = (surface.weights > 0) & (surface.rates > 0), surface.year_presence > 0.5
    ages = used[:, counted][:, -_RECENT:].all(axis=1)
    years = surface.years[counted][-_RECENT:]
    if not ages.any() or len(years) < 2 * _WATCHED:
        return []
    columns = years - surface.years[0]
    sizes = np.ones(ages.sum()) if surface.deaths is None else surface.deaths[ages][:, columns].sum(axis=1)
    level = np.average(np.log(surface.rates[ages][:, columns]), axis=0, weights=sizes)
    changes = np.diff(level[:-_WATCHED]) / np.diff(years[:-_WATCHED])
    noise = 1.4826 * np.median(np.abs(changes - np.median(changes)))
    ordinary = len(years) - _WATCHED - 1  # the latest year that was on the path
    for at in range(ordinary + 1, len(years)):
        ahead = years[at] - years[ordinary]
        surprise = level[at] - level[ordinary] - changes.mean() * ahead
        # Shocks that last raise mortality. A fall is suspect only while no later year has confirmed it.
        surprise = abs(surprise) if at == len(years) - 1 and ahead == 1 else surprise
        if surprise <= max(_OUTLYING * noise, _LEAST_SHOCK) * np.sqrt((1 + ahead) / 2):
            ordinary = at
    return years[ordinary + 1 :].tolist()


def outlier_caution(surface: Surface) -> list[str]:
    years = outlying_last_years(surface)
    if not years:
        return []
    remedy = ", ".join(f"{year}: 0" for year in years)
    return [
        f"The last fitted year, {years[-1]}, is an outlier, and the forecast starts from it. If the shock "
        f"will pass, set data.year_weights: {{{remedy}}}."
    ]
