"""The options that a model takes in the spec, beside its name."""

from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field

from mortcli.choices import (
    CohortMode,
    ConstantSet,
    CoxObjective,
    EnsembleWeighting,
    IndexAdjustment,
    Likelihood,
    LinkName,
    Pooling,
    Solver,
)
from mortcli.settings.section import Section
from mortcli.settings.value_types import Choice, Count, LawChoice, Number, Terms, number, one_of

TOLERANCE = 1e-8


def _member_weights(value: Any) -> str | list[float]:
    if not isinstance(value, list):
        return one_of(*get_args(EnsembleWeighting), stacked="stacking", stack="stacking", learned="stacking")(value)
    weights = [number(item) for item in value]
    if not weights or min(weights) < 0 or sum(weights) <= 0:
        raise ValueError("must not be negative, or all zero")
    return weights


class ModelOptions(Section):
    solver: Annotated[Solver, Choice.of(Solver)] = "newton"
    cohort: Annotated[CohortMode, Choice.of(CohortMode)] = "stable"
    cohort_sd: Annotated[Number, Field(ge=1e-6, le=1e6)] = 0.05
    zero_cohorts: Count = 0
    period_terms: Terms = 1
    cohort_terms: Terms = 1
    link: Annotated[LinkName, Choice.of(LinkName, lnq="log-q")] | None = None
    likelihood: Annotated[Likelihood, Choice.of(Likelihood)] | None = None
    pivot_age: Annotated[Number, Field(ge=-1e6, le=1e6)] | None = None
    adjust: Annotated[IndexAdjustment, Choice.of(IndexAdjustment)] = "none"
    residuals: LawChoice = "auto"
    objective: Annotated[CoxObjective, Choice.of(CoxObjective)] = "marginal"
    pool: Annotated[Pooling, Choice.of(Pooling)] = "all"  # unless the family has another default
    constants: Annotated[ConstantSet, Choice.of(ConstantSet)] = "shipped"
    weights: Annotated[str | list[float], BeforeValidator(_member_weights)] = "equal"
