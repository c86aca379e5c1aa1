"""The options that a model takes in the spec, beside its name."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mortcli.settings.section import Section
from mortcli.settings.values import Choice, Count, LawName, Number, Terms, number, one_of

TOLERANCE = 1e-8


def _member_weights(value: Any) -> str | list[float]:
    if not isinstance(value, list):
        return one_of("equal", "stacking", stacked="stacking", stack="stacking", learned="stacking")(value)
    weights = [number(item) for item in value]
    if not weights or min(weights) < 0 or sum(weights) <= 0:
        raise ValueError("must not be negative, or all zero")
    return weights


class ModelOptions(Section):
    solver: Annotated[str, Choice("newton", "als", "cyclic")] = "newton"
    cohort: Annotated[str, Choice("stable", "trendless", "free")] = "stable"
    cohort_sd: Annotated[Number, Field(ge=1e-6, le=1e6)] = 0.05
    zero_cohorts: Count = 0
    period_terms: Terms = 1
    cohort_terms: Terms = 1
    link: Annotated[str, Choice("log", "logit", "log-q", lnq="log-q")] | None = None
    likelihood: Annotated[str, Choice("poisson", "binomial")] | None = None
    pivot_age: Annotated[Number, Field(ge=-1e6, le=1e6)] | None = None
    adjust: Annotated[str, Choice("none", "deaths")] = "none"
    residuals: LawName = "auto"
    objective: Annotated[str, Choice("marginal", "expected")] = "marginal"
    pool: Annotated[str, Choice("all", "sexes", "populations", "none")] = "all"  # unless the family has another default
    weights: Annotated[str | list[float], BeforeValidator(_member_weights)] = "equal"
