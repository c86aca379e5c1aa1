"""The basis on which a series' rates, or a model's, become probabilities."""

from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.data.surface import Surface
from mortcli.models.family import Recipe


def fractional_age_for(fractional_age: str, surface: Surface, recipe: Recipe | None = None) -> FractionalAge:
    """For the rates of a model; without one, for the observed rates."""
    from_birth = surface.ages[0] == 0 and surface.widths[0] == 1
    models_q = recipe is not None and all(part.model.link != "log" for part in recipe.parts)
    return FractionalAge(fractional_age, surface.sex if from_birth else "", surface.from_q or models_q)
