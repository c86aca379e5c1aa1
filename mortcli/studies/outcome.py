"""One model on one series: the unit of work, and of failure."""

from dataclasses import dataclass

from mortcli.data.surface import Surface
from mortcli.models.family import Fit, Recipe
from mortcli.rows import Keys


def keys_of(surface: Surface, recipe: Recipe) -> Keys:
    return Keys(surface.population, surface.sex, recipe.label, recipe.estimator)


@dataclass(frozen=True)
class Outcome:
    """A fit, or why there is none. A fit with an `error` is an earlier one that could not be extended."""

    recipe: Recipe
    surface: Surface  # the data, before the model took any weight from it
    fit: Fit | None
    error: str = ""

    @property
    def keys(self) -> Keys:
        return keys_of(self.surface, self.recipe)

    @property
    def status(self) -> str:
        return "failed" if self.error or not self.fit else "converged" if self.fit.converged else "not_converged"

    @property
    def sound_fit(self) -> Fit | None:
        return self.fit if self.fit and self.fit.converged else None
