"""Cohort life expectancies under the reference model, to check any other model against."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mortcli.actuarial.contracts.life_expectancy import CohortLifeExpectancy
from mortcli.actuarial.mortality.basis import MortalityBasis
from mortcli.arrays import Array
from mortcli.data.expansion import expand
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.result import FitResult
from mortcli.forecasting.life_table_rules import LifeTableRules
from mortcli.models import catalogue
from mortcli.models.family import Recipe
from mortcli.randomness import Stream
from mortcli.rows import Rows
from mortcli.settings.forecast_settings import ForecastSettings
from mortcli.valuation.model_rates import ModelRates
from mortcli.valuation.portfolio import Portfolio
from mortcli.valuation.valuer import Valuer

_PATHS = 1000
_LEVELS = (0.05, 0.95)
_LEAST_WIDTH = 0.04  # of the value: about half of a wholly future life's at 65


class Opinion(NamedTuple):
    """The reference model's life expectancy for each life, and its 90% interval."""

    reference: Array
    lower: Array
    upper: Array


def _reference_recipe(surface: Surface, half_life: float = 0.0) -> Recipe:
    """The reference model with its own defaults, whatever the run's settings but the `half_life` of a shock."""
    forecast = ForecastSettings(shock_half_life=half_life)
    return catalogue.recipe(catalogue.SECOND_OPINION, "ls" if surface.exposures is None else "mle", forecast=forecast)


def lives_to_check(portfolio: Portfolio) -> list[CohortLifeExpectancy]:
    """The portfolio's cohort life expectancies, as near as the population's own ages allow."""
    asked = [life for life in portfolio.of_type(CohortLifeExpectancy) if not life.is_added]
    ages = replace(portfolio.basis, tables=None)
    lives = [life for life in asked if ages.first_age <= life.age <= ages.last_age]
    return lives or [CohortLifeExpectancy.at(portfolio.sex, ages.first_age, asked[0].year)]


def values_to_check(result: FitResult, portfolio: Portfolio) -> Array | None:
    """A fit's cohort life expectancies, or None for the reference model itself.

    They are on the population's rates, since a base table is not what is checked.
    """
    if result.recipe.family is _reference_recipe(result.surface).family:
        return None
    own = _portfolio(lives_to_check(portfolio), replace(portfolio.basis, tables=None))
    return Valuer(own, ModelRates.covering(own, {own.sex: result})).central_values()


def _portfolio(lives: Sequence[CohortLifeExpectancy], basis: MortalityBasis) -> Portfolio:
    return Portfolio(lives[0].sex, lives, {lives[0].sex: basis})


def form_opinion(
    data: Surface, lives: Sequence[CohortLifeExpectancy], rules: LifeTableRules, seed: int, half_life: float
) -> Opinion:
    surface, recipe = expand(data, "spline"), _reference_recipe(data, half_life)
    portfolio = _portfolio(lives, rules.whole_life(surface, recipe))
    rates = ModelRates.covering(portfolio, {surface.sex: FitResult(recipe, surface, recipe.fit(surface))})
    rates = replace(rates, simulations=_PATHS, stream=Stream(seed).child("second opinion"))
    valuations = Valuer(portfolio, rates).valuations()
    lower, upper = np.quantile([one.paths.values for one in valuations], _LEVELS, axis=1)
    return Opinion(np.array([one.value for one in valuations]), lower, upper)


def compare_with_opinion(portfolio: Portfolio, values: Array, opinion: Opinion, last_year: int) -> Rows:
    """The rows of second_opinion.csv, and a warning if a value lies outside its interval.

    A life that has been lived mostly within the data is not judged: the interval holds none of the fit's error.
    """
    rows = Rows()
    lives = lives_to_check(portfolio)
    (reference, lower, upper) = opinion
    judged = np.array([life.year > last_year for life in lives]) | (upper - lower > _LEAST_WIDTH * reference)
    agrees = (values >= lower) & (values <= upper)
    columns = {"age": [life.age for life in lives], "year": [life.year for life in lives], "value": values}
    columns |= opinion._asdict() | {"agrees": agrees}
    rows.add("second_opinion", {name: np.asarray(column)[judged] for name, column in columns.items()})
    if (judged & ~agrees).any():
        at = int(np.where(judged, np.maximum(lower - values, values - upper), -np.inf).argmax())
        what = "Without the base table, the population's cohort" if portfolio.basis.tables else "Cohort"
        model = catalogue.SECOND_OPINION
        words = (
            f"{what} life expectancy at {lives[at].age} in {lives[at].year} is {values[at]:.1f}, but {model} gives "
            f"{reference[at]:.1f}, with a 90% interval of {lower[at]:.1f} to {upper[at]:.1f}. Find out why before you "
            f"rely on it, or value on model: {model}."
        )
        rows.diagnostics.append(Diagnostic.warning("second-opinion-differs", words))
    return rows


def no_opinion_note(surface: Surface, error: str) -> Diagnostic:
    """The note for a series whose second opinion failed."""
    return Diagnostic.note("no-second-opinion", f"{surface.name} has no second opinion. {error}")
