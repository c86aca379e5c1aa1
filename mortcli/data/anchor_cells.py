"""Doubts about the data above the fitted ages, which no fit sees but which anchor the closure."""

from collections.abc import Iterator

import numpy as np

from mortcli.arrays import Mask
from mortcli.data.surface import Surface
from mortcli.wording import spans

_YOUNGEST = 80
_RECENT_YEARS = 10
_FAR = 1.6  # times an age's usual rate. The pandemic stayed below it
_BEYOND_CHANCE = 6.0  # standard deviations
_OPEN_STEP = 1.3  # the last age's rate over the one before


def doubt_anchor_cells(surface: Surface, last_fitted: int, anchor_age: int) -> Iterator[str]:
    """`surface` has all ages, in the fitted years."""
    last_year = int(surface.years[-1])
    recent = surface.between_years(last_year - _RECENT_YEARS + 1, last_year)
    anchored = (recent.ages > last_fitted) & (recent.ages >= _YOUNGEST) & (recent.ages <= anchor_age)
    anchored[-1] &= not recent.open_ended
    if not anchored.any():
        return
    if anchored[-1] and _ends_in_open_group(recent):
        age = recent.ages[-1]
        yield (
            f"{surface.name}: age {age} anchors the closure, but looks as if it held all older ages too, which makes "
            f"the oldest lives die too soon. Give single ages if you can. Or label it {age}+, which leaves those "
            "ages to the closure's law; at 90 and over, that can overvalue them by a tenth or more."
        )
    if (far := _far_cells(recent) & anchored[:, None]).any():
        ages, years = recent.ages[far.any(axis=1)], recent.years[far.any(axis=0)]
        yield (
            f"{surface.name}: rates that anchor the closure are far from those of other years, at ages {spans(ages)} "
            f"in {spans(years)}. Mend those cells, or empty them to give them no weight."
        )


def _ends_in_open_group(surface: Surface) -> bool:
    both = (surface.weights[-2:] > 0).all(axis=0)
    if len(surface.ages) < 2 or not both.any():
        return False
    if surface.exposures is not None:
        before, last = surface.exposures[-2:, both].sum(axis=1)
        return bool(last > before)
    before, last = surface.rates[-2:, both]
    return bool(np.median(last - _OPEN_STEP ** surface.widths[-2] * before) > 0)


def _far_cells(surface: Surface) -> Mask:
    """Cells far from their age's median. Chance is judged on square roots, whose Poisson variance is constant."""
    rates = np.ma.masked_where(~(surface.weights > 0), surface.rates)
    usual = np.ma.median(rates, axis=1, keepdims=True)
    distance = np.ma.abs(np.ma.sqrt(rates) - np.ma.sqrt(usual))
    noise = 1.4826 * np.ma.median(distance, axis=1, keepdims=True)
    if surface.exposures is not None:
        noise = np.ma.maximum(noise, 0.5 / np.ma.sqrt(np.ma.masked_less_equal(surface.exposures, 0)))
    else:
        noise = 2 * noise  # a scatter from ten years alone may be well short
    is_far = ((rates > _FAR * usual) | (_FAR * rates < usual)) & (distance > _BEYOND_CHANCE * noise)
    return np.asarray(np.ma.filled(is_far, False))
