"""The models by name. docs/models.md gives each one's formula and source."""

from dataclasses import replace
from functools import partial

from mortcli.solvers.declaration import (
    FREE,
    Kind,
    Model,
    above_mean,
    below_mean,
    below_mean_only,
    curvature,
    equal_shares,
    ones,
)

_cbd_family = partial(Model, intercept=False, link="logit", likelihood="binomial")

MODELS = {
    "lc": Model(period=(FREE,)),
    "apc": Model(period=(equal_shares,), cohort=(equal_shares,), zero_moments=2),
    "h1": Model(period=(FREE,), cohort=(equal_shares,), zero_moments=1),
    "rh": Model(period=(FREE,), cohort=(FREE,), zero_moments=1),
    "cbd": _cbd_family(period=(ones, above_mean)),
    "m5": _cbd_family(period=(ones, above_mean)),
    "m6": _cbd_family(period=(ones, above_mean), cohort=(ones,), zero_moments=2),
    "m7": _cbd_family(period=(ones, above_mean, curvature), cohort=(ones,), zero_moments=3),
    "m8": _cbd_family(period=(ones, above_mean), cohort=(below_mean,), zero_moments=1, pivoted=True),
    "plat": Model(period=(ones, below_mean, below_mean_only), cohort=(ones,), zero_moments=3),
    "li-lee": Model(period=(FREE,), kind=Kind.COMMON_FACTOR),
    "pspline": Model(intercept=False, kind=Kind.SPLINE),
    "naive": Model(intercept=False, kind=Kind.SATURATED),
    "ensemble": Model(intercept=False, kind=Kind.ENSEMBLE),
}


def declare(
    name: str, link: str | None = None, likelihood: str | None = None, period_terms: int = 1, cohort_terms: int = 1
) -> Model:
    """A catalogue model with its options applied."""
    model = MODELS[name]
    return replace(
        model,
        link=link or model.link,
        likelihood=likelihood or model.likelihood,
        period=model.period + (FREE,) * (period_terms - 1),
        cohort=model.cohort + (FREE,) * (cohort_terms - 1),
    )
