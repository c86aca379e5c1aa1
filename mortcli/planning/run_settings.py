"""What the tasks of a run need from its spec."""

from dataclasses import dataclass
from typing import Self

from mortcli.forecasting.life_table_rules import LifeTableRules
from mortcli.spec.schema import Spec


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    seed: int
    rules: LifeTableRules
    joins_sexes: bool
    second_opinion: bool
    scenarios: int  # for value-at-risk
    capital_level: float | None  # None without scenarios
    distribution_replicates: int
    shocks_key: str  # for advice

    @classmethod
    def of(cls, spec: Spec) -> Self:
        closure = spec.closure
        return cls(
            seed=spec.seed,
            rules=LifeTableRules(
                spec.fractional_age, closure.method, closure.max_age, closure.final_rate, closure.anchor_age
            ),
            joins_sexes=spec.joins_sexes,
            second_opinion=spec.second_opinion,
            scenarios=spec.value_at_risk.scenarios,
            capital_level=spec.value_at_risk.level if spec.value_at_risk.scenarios else None,
            distribution_replicates=spec.distributions.bootstrap,
            shocks_key=spec.shocks_key,
        )
