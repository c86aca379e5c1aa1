"""Valuing one series on its fitted model, with the tables that only a model has."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mortcli.actuarial.contracts.life_expectancy import LifeExpectancyTrend, PeriodLifeExpectancy
from mortcli.actuarial.mortality.checks import check_q_cap
from mortcli.arrays import Integers
from mortcli.diagnostics import Diagnostic
from mortcli.fit_failures import require_finite
from mortcli.fitting.result import FitResult
from mortcli.forecasting.projection import Projection
from mortcli.forecasting.shock_year_summary import check_base_year
from mortcli.pipeline.valuing import ValueTables
from mortcli.tables.forecasts import describe_forecast, describe_history
from mortcli.valuation.checks import check_last_age
from mortcli.valuation.model_paths import SimulatedPaths
from mortcli.valuation.model_rates import ModelRates
from mortcli.valuation.portfolio import Portfolio
from mortcli.valuation.result import OneYearValues, Valued
from mortcli.valuation.valuer import Valuer

_TREND_STEP = 5  # years


def value_series(
    portfolio: Portfolio,
    projection: Projection,
    rates: ModelRates,
    capital_level: float | None,
    next_year: Sequence[OneYearValues] | None,
) -> Valued:
    """The forecast with its quantiles, and the portfolio's tables. `next_year` is as for `Valuer.valuations`."""
    settings, closure = projection.forecaster.settings, projection.closure
    first = portfolio.of_type(PeriodLifeExpectancy)[0]
    trend = _trend(first, projection.result.surface.years, settings.horizon)
    valuer = Valuer(portfolio.holding([*portfolio.contracts, *trend]), rates)
    quantiles = valuer.paths.rate_quantiles(settings.quantiles) if isinstance(valuer.paths, SimulatedPaths) else []
    tables = ValueTables(settings.quantiles, capital_level)
    valued = tables.of_series(valuer, next_year)
    require_finite("rates", *quantiles)
    rows = describe_forecast(projection, settings.quantiles, quantiles)
    rows.diagnostics += check_q_cap(closure.ages, closure.widths, projection.closed, projection.fractional_age)
    rows.extend(describe_history(projection, first.age, first.term, settings.horizon))
    rows.extend(valued.rows)
    rows.diagnostics += [*_joined_sexes_note(projection.result, rates), *check_last_age(portfolio, rates.fits)]
    rows.diagnostics += check_base_year(projection)
    return valued._replace(rows=rows)


def _trend(life: PeriodLifeExpectancy, past: Integers, horizon: int) -> Sequence[LifeExpectancyTrend]:
    """The same life expectancy every few years, through the data and to the horizon."""
    future = past[-1] + 1 + np.arange(horizon)
    years = (*past[::-_TREND_STEP][::-1], *np.union1d(future[::_TREND_STEP], future[-1]))
    point = LifeExpectancyTrend(**vars(life))
    return [replace(point, year=int(year)) for year in years]


def _joined_sexes_note(result: FitResult, rates: ModelRates) -> Iterator[Diagnostic]:
    allocation = rates.allocation(result.surface.sex)
    unpooled = [part for part in result.recipe.parts if not part.poolings & {"sexes", "all"}]
    if not (rates.simulations and allocation.is_joint and unpooled):
        return
    by_past = f"at {allocation.stream.correlation:.2f}, as their past changes do in {result.surface.population}"
    by_model = "term by term, as the model's constants have it"
    own = [part.label for part in unpooled if part.family.correlates_sexes]
    if len(own) == len(unpooled):
        words = by_model
    else:
        words = f"{by_past}. Under {' and '.join(dict.fromkeys(own))} they do so {by_model}" if own else by_past
    yield Diagnostic.note("joined-sexes", f"The sexes' shocks correlate {words}.")
