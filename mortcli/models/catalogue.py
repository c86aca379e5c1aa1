"""The models by name. docs/models.md gives each one's formula and source."""

from dataclasses import dataclass, replace
from functools import partial
from pkgutil import resolve_name
from typing import Any

from mortcli.choices import Estimator
from mortcli.models.family import Fit, Recipe
from mortcli.settings.model_options import ModelOptions
from mortcli.solvers.declaration import (
    FREE,
    NO_TERMS,
    Model,
    above_mean,
    below_mean,
    below_mean_only,
    curvature,
    equal_shares,
    ones,
)

_TERMS, _COX = "terms.fit:TermFit", "cox_levy.fit:CoxFit"


@dataclass(frozen=True)
class CatalogueEntry:
    """A named model: its terms, the family that fits it, and its description."""

    model: Model = NO_TERMS
    family: str = _TERMS  # its module within this package, and its class; imported only when it is used
    description: str = ""  # what it is, for the summary and the report
    penalty: str = ""  # any that its family always fits with, in words

    def family_class(self, estimator: Estimator = "mle") -> type[Fit]:
        name = _COX if (self.family, estimator) == (_TERMS, "cox-levy") else self.family
        found: type[Fit] = resolve_name(f"{__package__}.{name}")
        return found


_cbd_family = partial(Model, intercept=False, link="logit", likelihood="binomial")

MODELS = {
    "lc": CatalogueEntry(
        Model(period=(FREE,)), description="Lee-Carter: one period index, which each age follows at its own pace"
    ),
    "apc": CatalogueEntry(
        Model(period=(equal_shares,), cohort=(equal_shares,), zero_moments=2),
        description="Age-period-cohort: an age pattern, a period index and a cohort effect, added together",
    ),
    "h1": CatalogueEntry(
        Model(period=(FREE,), cohort=(equal_shares,), zero_moments=1),
        description="Haberman and Renshaw's H1: Lee-Carter plus a cohort effect that is the same at every age",
    ),
    "rh": CatalogueEntry(
        Model(period=(FREE,), cohort=(FREE,), zero_moments=1),
        description="Renshaw-Haberman: Lee-Carter plus a cohort effect, by year of birth, with its own age pattern",
    ),
    "cbd": CatalogueEntry(
        _cbd_family(period=(ones, above_mean)),
        description="Cairns-Blake-Dowd: each year's logit of q is a straight line in age",
    ),
    "m5": CatalogueEntry(
        _cbd_family(period=(ones, above_mean)),
        description="Cairns-Blake-Dowd: each year's logit of q is a straight line in age",
    ),
    "m6": CatalogueEntry(
        _cbd_family(period=(ones, above_mean), cohort=(ones,), zero_moments=2),
        description="Cairns et al.'s M6: a straight line in age for each year, plus a cohort effect",
    ),
    "m7": CatalogueEntry(
        _cbd_family(period=(ones, above_mean, curvature), cohort=(ones,), zero_moments=3),
        description="Cairns et al.'s M7: a quadratic in age for each year, plus a cohort effect",
    ),
    "m8": CatalogueEntry(
        _cbd_family(period=(ones, above_mean), cohort=(below_mean,), zero_moments=1, pivoted=True),
        description="Cairns et al.'s M8: a straight line in age for each year, "
        "plus a cohort effect that fades with age",
    ),
    "plat": CatalogueEntry(
        Model(period=(ones, below_mean, below_mean_only), cohort=(ones,), zero_moments=3),
        description="Plat's model: an age pattern, three period indices and a cohort effect",
    ),
    "li-lee": CatalogueEntry(
        Model(period=(FREE,)),
        "li_lee.fit:LiLeeFit",
        description="Li-Lee: a trend that a group of populations shares, and each one's passing deviation from it",
    ),
    "pspline": CatalogueEntry(
        family="spline.fit:SplineFit",
        description="P-splines: a smooth surface over age and year, carried on by its own penalty",
        penalty="a penalty on roughness",
    ),
    "naive": CatalogueEntry(
        family="naive:NaiveFit", description="The baseline: each age's rate is a random walk with drift"
    ),
    "structural": CatalogueEntry(
        family="structural.fit:StructuralFit",
        description="The structural model: it tracks the level and the pace of improvement at each age, "
        "apart from cohort effects and passing shocks",
        penalty="priors from its constants",
    ),
    "ensemble": CatalogueEntry(
        family="ensemble.fit:EnsembleFit",
        description="An ensemble: the weighted geometric mean of several models, each path following one of them",
    ),
}
SECOND_OPINION = "structural"


def recipe(name: str, estimator: Estimator = "mle", options: ModelOptions | None = None, **settings: Any) -> Recipe:
    """A catalogue model with its options applied. `settings` are the other fields of a Recipe."""
    entry, options = MODELS[name], options or ModelOptions()
    model = replace(
        entry.model,
        link=options.link or entry.model.link,
        likelihood=options.likelihood or entry.model.likelihood,
        period=entry.model.period + (FREE,) * (options.period_terms - 1),
        cohort=entry.model.cohort + (FREE,) * (options.cohort_terms - 1),
    )
    family = entry.family_class(estimator)
    options = options if options.given("pool") else options.model_copy(update={"pool": family.pools[0]})
    settings.setdefault("label", name)
    return Recipe(model, estimator, options, family=family, **settings)
