"""Signs that a forecast should not be trusted as it stands."""

import numpy as np

from mortcli.arrays import Array, slope
from mortcli.data.surface import Surface
from mortcli.estimation.fit import Fit
from mortcli.forecast.forecaster import Forecaster
from mortcli.forecast.terms import TermForecaster
from mortcli.processes.indices import IndexModel
from mortcli.processes.partial_weights import year_presence
from mortcli.wording import spans

_OUTLYING = 3.0  # robust standard deviations
_LEAST_SHOCK = 0.04  # in ln m
_RECENT = 35
_WATCHED = 6
_FAR_ABOVE = np.log(1.5)
_FAR_BELOW = 0.03  # a year, beyond the age's own rate of improvement
_SOON_ABOVE = np.log(1.3)  # the bound in the first year, widening to _FAR_ABOVE; real cohort effects stay within it
_WIDENING_YEARS = 30
_FAR_STEP = np.log(1.3)
_STEP_YEARS = 3
_USUAL_CHANGE = 0.02  # in a large population's yearly ln m, however little of it shows through the noise
_MOSTLY_NOISE = 2.0  # the lasting variance assumed, over the most that the data can hold


def forecast_cautions(forecaster: Forecaster, history: Array, central: Array, intervals: bool) -> list[str]:
    """For the forecast itself, and for each member of an ensemble, since whole paths follow each one."""
    surface = forecaster.fit.surface
    notes = step_caution(surface, central) + trend_caution(surface, history, central, forecaster.start())
    for number, (member, weight) in enumerate(zip(forecaster.members, forecaster.weights, strict=True), start=1):
        own = process_cautions(member) + (noise_caution(member) if intervals else [])
        if forecaster.fit.members:
            rates = member.central(central.shape[1])
            own = step_caution(surface, rates) + trend_caution(surface, member.history(), rates, member.start()) + own
            own = [f"{member_name(number, member.fit)}: {note}" for note in own if weight]
        notes += own
    return notes


def outlying_last_years(surface: Surface) -> list[int]:
    """The run of last weighted years that stand far off the path of the years before them.

    It judges the data, not one model's index, so that every model gets the same warning.
    """
    used, counted = (surface.weights > 0) & (surface.rates > 0), year_presence(surface) > 0.5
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


def step_caution(surface: Surface, central: Array) -> list[str]:
    """Ages whose first forecast rate is far from each of the last observed ones, beyond what chance explains."""
    counted = np.flatnonzero(year_presence(surface) > 0.5)[-_RECENT:]
    last = counted[-_STEP_YEARS:]
    with np.errstate(all="ignore"):
        logs = np.log(np.where((surface.weights > 0) & (surface.rates > 0), surface.rates, np.nan))
        pace = np.nan_to_num([slope(row) for row in logs[:, counted[0] :]])[:, None]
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
        f"At ages {spans(surface.ages[ages])} the forecast starts far from the last observed rates, at up to "
        f"{np.exp(ratios[np.abs(ratios).argmax()]):.2g} times them. Set forecast.jump_off: observed, or fit fewer "
        "ages or years."
    ]


def trend_caution(surface: Surface, history: Array, central: Array, start: Array | None = None) -> list[str]:
    """Ages whose rate, in any year, is far from anything that its own past would suggest. `start` is the jump-off."""
    ahead = np.arange(1, central.shape[1] + 1)
    with np.errstate(all="ignore"):
        pace = np.array([slope(row) for row in np.log(history)])[:, None]
        change = np.log(central / (history[:, -1:] if start is None else start))
    bound = np.interp(ahead, [1, _WIDENING_YEARS], [_SOON_ABOVE, _FAR_ABOVE])
    rising = change - np.maximum(pace * ahead, 0) - bound
    plunging = np.minimum(pace * ahead, 0) - np.maximum(_FAR_BELOW * ahead, _FAR_ABOVE) - change
    notes = []
    for beyond, what in ((rising, "rise far against"), (plunging, "fall far faster than")):
        if (ages := (beyond > 0).any(axis=1)).any():
            age, year = np.unravel_index(np.nanargmax(beyond), beyond.shape)
            notes.append(
                f"Forecast rates at ages {spans(surface.ages[ages])} {what} their own past trend, to "
                f"{np.exp(change[age, year]):.3g} times today's by {surface.years[-1] + ahead[year]}. Do not rely on "
                "them: compare with another model, or narrow data.ages."
            )
    return notes


def process_cautions(forecaster: TermForecaster) -> list[str]:
    return [
        f"The {process.name} process of {name} {process.caution}. Choose another with "
        f"forecast.{'cohort' if model is forecaster.cohort else 'period'}."
        for model in forecaster.index_models
        for name, process in zip(model.names, model.processes, strict=True)
        if process.caution
    ]


def noise_caution(forecaster: TermForecaster) -> list[str]:
    """Whether the period process takes chance in the count of deaths for lasting change.

    It looks at the mean log rate, weighted by deaths, whose Poisson variance is one over the year's deaths.
    """
    fit, model = forecaster.fit, forecaster.period[0]
    if fit.surface.deaths is None or fit.common or not isinstance(model, IndexModel):
        return []
    deaths = fit.surface.counts()[0]
    years = np.flatnonzero(year_presence(fit.surface) > 0.5)[-(forecaster.settings.lookback or 0) :]
    loadings = fit.parameters.b @ deaths[:, years].sum(axis=1) / deaths[:, years].sum()
    changes = np.diff(loadings @ fit.parameters.k[:, years])[np.diff(years) == 1]
    lasting = (loadings * [process.lasting_sd for process in model.processes]) @ model.mixing
    yearly = deaths[:, years].sum(axis=0)
    noise = 2 * np.mean(1 / np.maximum(yearly, 1))
    times = lasting @ lasting / max(changes.var() - noise, _USUAL_CHANGE**2) if len(changes) > 2 else 0.0
    if times < _MOSTLY_NOISE or noise < lasting @ lasting / 2:
        return []
    return [
        f"With about {yearly.mean():,.0f} deaths a year, much of the period index's movement is chance, which the "
        f"forecast takes as lasting. Intervals may be {np.sqrt(times):.1f} times too wide. To borrow a larger "
        "population's trend, fit the two with li-lee."
    ]


def member_name(number: int, fit: Fit) -> str:
    return f"Member {number} ({fit.method.label})"
