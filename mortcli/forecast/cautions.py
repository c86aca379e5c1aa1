"""Signs that a forecast should not be trusted as it stands."""

import numpy as np

from mortcli.arrays import Array, slope
from mortcli.data.surface import Surface
from mortcli.wording import spans

_OUTLYING = 3.0  # robust standard deviations
_LEAST_SHOCK = 0.04  # in ln m
_RECENT = 25
_FAR_ABOVE = np.log(1.5)


def outlying_last_years(surface: Surface) -> list[int]:
    """The run of last weighted years, up to three, that stand far off the path of the years before them.

    It judges the data, not one model's index, so that every model gets the same warning.
    """
    used = (surface.weights > 0) & (surface.rates > 0)
    ages = used[:, surface.weighted_years][:, -_RECENT:].all(axis=1)
    years = surface.years[surface.weighted_years][-_RECENT:]
    if not ages.any() or len(years) < 12:
        return []
    columns = years - surface.years[0]
    sizes = np.ones(ages.sum()) if surface.deaths is None else surface.deaths[ages][:, columns].sum(axis=1)
    level = np.average(np.log(surface.rates[ages][:, columns]), axis=0, weights=sizes)
    for run in (3, 2, 1):
        changes = np.diff(level[:-run]) / np.diff(years[:-run])
        drift = changes.mean()
        noise = 1.4826 * np.median(np.abs(changes - np.median(changes)))
        ahead = years[-run:] - years[-run - 1]
        surprises = np.abs(level[-run:] - level[-run - 1] - drift * ahead)
        if (surprises > np.maximum(_OUTLYING * noise, _LEAST_SHOCK)).all():
            return years[-run:].tolist()
    return []


def outlier_caution(surface: Surface) -> list[str]:
    years = outlying_last_years(surface)
    if not years:
        return []
    remedy = ", ".join(f"{year}: 0" for year in years)
    return [
        f"The last fitted year, {years[-1]}, is an outlier, and the forecast starts from it. If the shock "
        f"will pass, set data.year_weights: {{{remedy}}}."
    ]


def rising_caution(surface: Surface, history: Array, central: Array) -> list[str]:
    """Ages whose rate ends far above both its present level and where its own past trend would take it."""
    with np.errstate(all="ignore"):
        trends = np.array([slope(row) for row in np.log(history)])
        change = np.log(central[:, -1] / history[:, -1])
    rising = change > np.maximum(trends * central.shape[1], 0) + _FAR_ABOVE
    if not rising.any():
        return []
    return [
        f"Forecast rates at ages {spans(surface.ages[rising])} rise against their own past trend, by up to "
        f"{np.exp(change[rising].max()):.3g} times. Narrow data.ages, or compare with another model."
    ]
