"""Signs that a forecast should not be trusted as it stands."""

import numpy as np

from mortcli.arrays import Array, slope
from mortcli.data.surface import Surface
from mortcli.wording import spans

_OUTLYING = 3.0  # robust standard deviations
_LEAST_SHOCK = 0.04  # in ln m
_RECENT = 35
_WATCHED = 6
_FAR_ABOVE = np.log(1.5)
_FAR_BELOW = 0.03  # a year, beyond the age's own rate of improvement


def outlying_last_years(surface: Surface) -> list[int]:
    """The run of last weighted years that stand far off the path of the years before them.

    It judges the data, not one model's index, so that every model gets the same warning.
    """
    used = (surface.weights > 0) & (surface.rates > 0)
    ages = used[:, surface.weighted_years][:, -_RECENT:].all(axis=1)
    years = surface.years[surface.weighted_years][-_RECENT:]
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


def trend_caution(surface: Surface, history: Array, central: Array) -> list[str]:
    """Ages whose rate ends far from anything that its own past would suggest."""
    with np.errstate(all="ignore"):
        usual = np.array([slope(row) for row in np.log(history)]) * central.shape[1]
        change = np.log(central[:, -1] / history[:, -1])
    rising = change > np.maximum(usual, 0) + _FAR_ABOVE
    plunging = change < np.minimum(usual, 0) - max(_FAR_BELOW * central.shape[1], _FAR_ABOVE)
    return [
        f"Forecast rates at ages {spans(surface.ages[ages])} {what} their own past trend, to "
        f"{np.exp(change[ages][np.abs(change[ages]).argmax()]):.3g} times today's. Do not rely on them: compare "
        "with another model, or narrow data.ages."
        for ages, what in ((rising, "rise far against"), (plunging, "fall far faster than"))
        if ages.any()
    ]
