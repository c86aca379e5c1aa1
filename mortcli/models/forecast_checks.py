"""Signs, in the rates alone, that a forecast should not be trusted as it stands."""

import numpy as np

from mortcli.age_advice import NARROW_AGES
from mortcli.arrays import Array, slopes
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.wording import spans

_RECENT = 35
_FAR_ABOVE = np.log(1.5)
_FAR_BELOW = 0.03  # a year, beyond the age's own rate of improvement
_SOON_ABOVE = np.log(1.3)  # the bound in the first year, widening to _FAR_ABOVE; real cohort effects stay within it
_WIDENING_YEARS = 30
_FAR_STEP = np.log(1.3)
_STEP_YEARS = 3


def check_jump_off(surface: Surface, central: Array) -> list[Diagnostic]:
    """Warn of ages whose first forecast rate is far from each of the last observed ones, beyond chance."""
    counted = np.flatnonzero(surface.year_presence > 0.5)[-_RECENT:]
    last = counted[-_STEP_YEARS:]
    with np.errstate(all="ignore"):
        logs = np.log(np.where((surface.weights > 0) & (surface.rates > 0), surface.rates, np.nan))
        pace = np.nan_to_num(slopes(logs[:, counted[0] :]))[:, None]
        carried = pace * (len(surface.years) - last)
        steps = np.log(central[:, :1]) - logs[:, last] - carried
        if surface.exposures is None:
            noise = np.sqrt(np.nan_to_num(np.diff(logs[:, counted[-10:]]) ** 2).mean(axis=1, keepdims=True) / 2)
        else:
            fewer = np.minimum(central[:, :1], surface.rates[:, last]) * surface.exposures[:, last]
            noise = 1 / np.sqrt(fewer)
    far = np.abs(steps) > np.maximum(_FAR_STEP, 2 * noise)
    ages = far.all(axis=1) & (np.abs(np.sign(steps).sum(axis=1)) == len(last))
    if not ages.any():
        return []
    ratios = (steps + carried)[ages, -1]
    return [
        Diagnostic.warning(
            "jump-off-far",
            f"At ages {spans(surface.ages[ages])} the forecast starts far from the last observed rates, at up to "
            f"{np.exp(ratios[np.abs(ratios).argmax()]):.2g} times them. Set forecast.jump_off: observed, fit fewer "
            f"years, or {NARROW_AGES}.",
        )
    ]


def check_trend(surface: Surface, history: Array, central: Array, start: Array | None = None) -> list[Diagnostic]:
    """Warn of ages whose rate, in any year, is far from what its own past would suggest. `start` is the jump-off."""
    ahead = np.arange(1, central.shape[1] + 1)
    with np.errstate(all="ignore"):
        pace = slopes(np.log(history))[:, None]
        change = np.log(central / (history[:, -1:] if start is None else start))
    bound = np.interp(ahead, [1, _WIDENING_YEARS], [_SOON_ABOVE, _FAR_ABOVE])
    rising = change - np.maximum(pace * ahead, 0) - bound
    plunging = np.minimum(pace * ahead, 0) - np.maximum(_FAR_BELOW * ahead, _FAR_ABOVE) - change
    warnings = []
    for beyond, what in ((rising, "rise far against"), (plunging, "fall far faster than")):
        if (ages := (beyond > 0).any(axis=1)).any():
            age, year = np.unravel_index(np.nanargmax(beyond), beyond.shape)
            warnings.append(
                Diagnostic.warning(
                    "forecast-off-trend",
                    f"Forecast rates at ages {spans(surface.ages[ages])} {what} their own past trend, to "
                    f"{np.exp(change[age, year]):.3g} times today's by {surface.years[-1] + ahead[year]}. Do not rely "
                    f"on them: compare with another model, or {NARROW_AGES}.",
                )
            )
    return warnings
