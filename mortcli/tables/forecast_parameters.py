"""forecast_parameters.csv: all that the central rates of forecast.csv are made from."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mortcli.actuarial.mortality.closure import Closure
from mortcli.forecasting.central import CentralProjection
from mortcli.models.forecast_parameters import ForecastParameter, excess_parameters
from mortcli.rows import Columns, Rows, by_cell


def describe_forecast_parameters(projection: CentralProjection) -> Rows:
    """The single numbers, then the vectors, then the grids. Each kind is one piece, which is quick to write."""
    kinds: dict[int, list[Columns]] = defaultdict(list)
    for parameter in _parameters(projection):
        columns = _columns(parameter)
        kinds[len(columns)].append(columns | {"parameter": np.full(len(columns["value"]), parameter.name, object)})
    rows = Rows()
    for _, pieces in sorted(kinds.items()):
        rows.add("forecast_parameters", {name: np.concatenate([one[name] for one in pieces]) for name in pieces[0]})
    return rows


def _columns(parameter: ForecastParameter) -> Columns:
    values = np.asarray(parameter.values, dtype=float)
    if parameter.over is None:
        return {"value": values[None]}
    if parameter.years is None:
        return {"index": parameter.over, "value": values}
    cells = by_cell(parameter.over, parameter.years, value=values)
    return {"index": cells.pop("age")} | cells


def _parameters(projection: CentralProjection) -> Iterator[ForecastParameter]:
    closure = projection.closure
    yield ForecastParameter("first_year", projection.first_year)
    yield ForecastParameter("last_year", projection.first_year + projection.years - 1)
    yield ForecastParameter("last_fitted_age", closure.fitted_ages[-1])
    yield ForecastParameter("width", closure.widths, closure.ages)
    yield from projection.forecaster.parameters(projection.years)
    if projection.set_aside:
        yield from excess_parameters(projection.set_aside, closure.fitted_ages)
    yield from _closure(closure)
    yield from _long_term(projection)


def _closure(closure: Closure) -> Iterator[ForecastParameter]:
    anchor, anchored = closure.anchor, closure.added_ages[: closure.anchored]
    if anchor and len(anchored):
        yield ForecastParameter("anchor_from_age", closure.fitted_ages[-anchor.top :][0])
        yield ForecastParameter("anchor_level", anchor.levels[: len(anchored)], anchored)
        yield ForecastParameter("anchor_pace", anchor.paces[: len(anchored)], anchored)
    for name, value in closure.law_parameters.items():
        yield ForecastParameter(name, value)


def _long_term(projection: CentralProjection) -> Iterator[ForecastParameter]:
    if (long_term := projection.long_term) is None:
        return
    scale, fractional_age = projection.models_scale, projection.fractional_age
    yield ForecastParameter("start", projection.forecaster.start()[:, 0], projection.closure.fitted_ages)
    yield ForecastParameter("improvement", scale.at(scale.ages, projection.first_year - 1), scale.ages)
    yield ForecastParameter("long_term_rate", np.array(long_term.rates), np.array(long_term.ages))
    yield ForecastParameter("convergence_age", long_term.along_age)
    yield ForecastParameter("convergence_cohort", long_term.along_cohort)
    yield ForecastParameter("uniform_deaths", fractional_age.uniform and not fractional_age.from_q)
