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

_TERMS, _COX = "terms.fit:TermFit", "cox.fit:CoxFit"


@dataclass(frozen=True)
class Listed:
    model: Model = NO_TERMS
    family: str = _TERMS  # its module within this package, and its class; imported only when it is used
    words: str = ""  # what it is, for the summary and the report

    def family_class(self, estimator: Estimator = "mle") -> type[Fit]:
        name = _COX if (self.family, estimator) == (_TERMS, "cox-levy") else self.family
        found: type[Fit] = resolve_name(f"{__package__}.{name}")
        return found


_cbd_family = partial(Model, intercept=False, link="logit", likelihood="binomial")

MODELS = {
    "lc": Listed(Model(period=(FREE,)), words="Lee-Carter: one period index, which each age follows at its own pace"),
    "apc": Listed(
        Model(period=(equal_shares,), cohort=(equal_shares,), zero_moments=2),
        words="Age-period-cohort: an age pattern, a period index and a cohort effect, added together",
    ),
    "h1": Listed(
        Model(period=(FREE,), cohort=(equal_shares,), zero_moments=1),
        words="Haberman and Renshaw's H1: Lee-Carter plus a cohort effect that is the same at every age",
    ),
    "rh": Listed(
        Model(period=(FREE,), cohort=(FREE,), zero_moments=1),
        words="Renshaw-Haberman: Lee-Carter plus a cohort effect, by year of birth, with its own age pattern",
    ),
    "cbd": Listed(
        _cbd_family(period=(ones, above_mean)),
        words="Cairns-Blake-Dowd: each year's logit of q is a straight line in age",
    ),
    "m5": Listed(
        _cbd_family(period=(ones, above_mean)),
        words="Cairns-Blake-Dowd: each year's logit of q is a straight line in age",
    ),
    "m6": Listed(
        _cbd_family(period=(ones, above_mean), cohort=(ones,), zero_moments=2),
        words="Cairns et al.'s M6: a straight line in age for each year, plus a cohort effect",
    ),
    "m7": Listed(
        _cbd_family(period=(ones, above_mean, curvature), cohort=(ones,), zero_moments=3),
        words="Cairns et al.'s M7: a quadratic in age for each year, plus a cohort effect",
    ),
    "m8": Listed(
        _cbd_family(period=(ones, above_mean), cohort=(below_mean,), zero_moments=1, pivoted=True),
        words="Cairns et al.'s M8: a straight line in age for each year, plus a cohort effect that fades with age",
    ),
    "plat": Listed(
        Model(period=(ones, below_mean, below_mean_only), cohort=(ones,), zero_moments=3),
        words="Plat's model: an age pattern, three period indices and a cohort effect",
    ),
    "li-lee": Listed(
        Model(period=(FREE,)),
        "li_lee.fit:LiLeeFit",
        words="Li-Lee: a trend that a group of populations shares, and each one's passing deviation from it",
    ),
    "pspline": Listed(
        family="spline.fit:SplineFit",
        words="P-splines: a smooth surface over age and year, carried on by its own penalty",
    ),
    "naive": Listed(family="naive:NaiveFit", words="The baseline: each age's rate is a random walk with drift"),
    "structural": Listed(
        family="structural.fit:StructuralFit",
        words="The structural model: it tracks the level and the pace of improvement at each age, "
        "apart from cohort effects and passing shocks",
    ),
    "ensemble": Listed(
        family="ensemble.fit:EnsembleFit",
        words="An ensemble: the weighted geometric mean of several models, each path following one of them",
    ),
}
SECOND_OPINION = "structural"


def recipe(name: str, estimator: Estimator = "mle", options: ModelOptions | None = None, **settings: Any) -> Recipe:
    """A catalogue model with its options applied. `settings` are the other fields of a Recipe."""
    listed, options = MODELS[name], options or ModelOptions()
    model = replace(
        listed.model,
        link=options.link or listed.model.link,
        likelihood=options.likelihood or listed.model.likelihood,
        period=listed.model.period + (FREE,) * (options.period_terms - 1),
        cohort=listed.model.cohort + (FREE,) * (options.cohort_terms - 1),
    )
    family = listed.family_class(estimator)
    options = options if options.given("pool") else options.model_copy(update={"pool": family.pools[0]})
    settings.setdefault("label", name)
    return Recipe(model, estimator, options, family=family, **settings)
