"""The closure and the fractional-age assumption that suit a series and its model."""

from dataclasses import dataclass

import numpy as np

from mortcli.actuarial.mortality.anchor import find_anchor
from mortcli.actuarial.mortality.base_tables import BaseTables
from mortcli.actuarial.mortality.basis import MortalityBasis
from mortcli.actuarial.mortality.closure import FINAL_RATES, Closure
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.choices import ClosureMethod, FractionalAgeAssumption
from mortcli.data.surface import Surface
from mortcli.fitting.shock_years import ordinary_data
from mortcli.models.family import Recipe


def fractional_age_for(
    assumption: FractionalAgeAssumption, surface: Surface, recipe: Recipe | None = None
) -> FractionalAge:
    """The fractional-age rule for a model's rates, or without a `recipe` for the observed rates."""
    from_birth = surface.ages[0] == 0 and surface.widths[0] == 1
    models_q = recipe is not None and all(part.model.link != "log" for part in recipe.parts)
    return FractionalAge(assumption, surface.sex if from_birth else "", surface.from_q or models_q)


@dataclass(frozen=True)
class LifeTableRules:
    """The user's choices of closure and fractional age, which apply to every series."""

    fractional_age: FractionalAgeAssumption
    closure_method: ClosureMethod
    max_age: int
    final_rate: float | None
    anchor_age: int

    def fitted_ages(self, surface: Surface, recipe: Recipe) -> MortalityBasis:
        """A basis over the fitted ages alone, for a forecast that values nothing and so needs no closure."""
        closure = Closure(surface.ages, surface.widths, method="none")
        return MortalityBasis(closure, fractional_age_for(self.fractional_age, surface, recipe))

    def whole_life(self, surface: Surface, recipe: Recipe, tables: BaseTables | None = None) -> MortalityBasis:
        """A basis closed to the end of life, and anchored on the data's older ages in its ordinary years."""
        ordinary = ordinary_data(surface, recipe)
        anchor = None
        if older := ordinary.older:
            names = ("ages", "widths", "rates", "weights")
            ages, widths, rates, weights = (
                np.concatenate([getattr(ordinary, name), getattr(older, name)]) for name in names
            )
            anchor = find_anchor(
                ages, widths, rates, weights, len(surface.ages), recipe.model.moves_in_step, self.anchor_age
            )
        final_rate = self.final_rate or FINAL_RATES[surface.sex]
        closure = Closure(
            surface.ages, surface.widths, surface.open_ended, self.closure_method, self.max_age, final_rate, anchor
        )
        return MortalityBasis(closure, fractional_age_for(self.fractional_age, surface, recipe), tables)
