"""The whole spec, with each key's type and default. docs/spec.md explains them."""

import json
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mortcli.choices import FractionalAgeAssumption
from mortcli.models.catalogue import MODELS
from mortcli.settings.forecast_settings import ForecastSettings
from mortcli.settings.model_options import TOLERANCE, ModelOptions
from mortcli.settings.section import Section
from mortcli.settings.value_types import (
    ONE_LINE,
    Choice,
    EstimatorChoice,
    Iterations,
    Level,
    OneOrMore,
    Range,
    Refits,
    StrategyChoice,
    Text,
    Tolerance,
    Whole,
    WholeNumbers,
    Window,
    Years,
    accepts,
    listed,
    one_of,
    text,
)
from mortcli.spec.data_keys import DataSpec
from mortcli.spec.valuation_keys import AnnuitySpec, BasisSpec, ClosureSpec, LifeExpectancySpec, SchemeSpec
from mortcli.tables.registry import TABLES


class _Naming(Section):
    name: Annotated[str, Choice(*MODELS, leecarter="lc", renshawhaberman="rh")]
    label: Annotated[Text, Field(min_length=1, max_length=200, pattern=ONE_LINE)] | None = None
    estimator: Annotated[list[EstimatorChoice], OneOrMore()] | None = None
    tolerance: Tolerance | None = None
    max_iterations: Iterations | None = None
    strategy: StrategyChoice | None = None
    forecast: ForecastSettings | None = None


class ModelSpec(ModelOptions, _Naming):  # in this order, so that the name comes first when it is written out
    shorthand = "name"
    members: Annotated[list["ModelSpec"], OneOrMore(), Field(max_length=50)] | None = None


class BacktestSpec(Section):
    origins: WholeNumbers | None = None
    horizon: Years = 5
    window: Window | None = None
    strategy: StrategyChoice = "refit"
    step: Years = 1
    age_bands: Annotated[list[Range], OneOrMore()] | None = None


class UpdateSpec(Section):
    strategy: StrategyChoice = "invariant"
    step: Years = 1
    window: Window | None = None


class ValueAtRiskSpec(Section):
    scenarios: Refits = 0
    level: Level = 0.995


class DistributionsSpec(Section):
    bootstrap: Refits = 0


def _tables(value: Any) -> str | list[str]:
    names = [one_of("all", *TABLES)(text(name).removesuffix(".csv")) for name in (listed(value) if value != [] else [])]
    return "all" if "all" in names else list(dict.fromkeys(names))


class Spec(Section):
    version: Annotated[Whole, Field(ge=1, le=1)] = 1
    data: DataSpec = Field(default_factory=DataSpec)
    model: Annotated[list[ModelSpec], OneOrMore()] = Field(default_factory=lambda: [ModelSpec(name="rh")])
    estimator: Annotated[list[EstimatorChoice], OneOrMore()] = ["mle"]
    tolerance: Tolerance = TOLERANCE
    max_iterations: Iterations | None = None
    seed: Annotated[Whole, Field(ge=0)] = 1
    output: Text | None = None
    tables: Annotated[str | list[str], BeforeValidator(_tables), accepts("string", "array")] = "all"
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    second_opinion: bool = True
    join_sexes: bool = False
    closure: ClosureSpec = Field(default_factory=ClosureSpec)
    fractional_age: Annotated[FractionalAgeAssumption, Choice.of(FractionalAgeAssumption, udd="uniform")] = (
        "constant_force"
    )
    basis: BasisSpec | None = None
    life_expectancy: LifeExpectancySpec = Field(default_factory=LifeExpectancySpec)
    annuities: Annotated[list[AnnuitySpec], BeforeValidator(lambda value: value if value == [] else listed(value))] = []
    scheme: SchemeSpec | None = None
    backtest: BacktestSpec = Field(default_factory=BacktestSpec)
    update: UpdateSpec = Field(default_factory=UpdateSpec)
    value_at_risk: ValueAtRiskSpec = Field(default_factory=ValueAtRiskSpec)
    distributions: DistributionsSpec = Field(default_factory=DistributionsSpec)

    @property
    def needs_a_fit(self) -> bool:
        """Whether its valuations need a fitted model, which they do unless a basis gives the improvements."""
        return self.basis is None or self.basis.follows_model

    @property
    def joins_sexes(self) -> bool:
        """Whether the two sexes' paths are drawn in step. Otherwise neither's results depend on the other's data."""
        return self.join_sexes or bool(self.scheme) or any(annuity.spouse for annuity in self.annuities)

    @property
    def own_shocks(self) -> list[bool]:
        """For each model, whether it sets forecast.shocks itself."""
        return [bool(model.forecast and model.forecast.given("shocks")) for model in self.model]

    @property
    def shocks_key(self) -> str:
        """The spec key that sets the shock years of every model, for messages to recommend."""
        return "model.forecast.shocks" if any(self.own_shocks) else "forecast.shocks"


def json_schema() -> str:
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **Spec.model_json_schema(),
        "title": "mortcli spec",
    }
    return json.dumps(schema, indent=2) + "\n"
