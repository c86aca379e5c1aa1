"""Valuing a portfolio on a source of rates: centrally, on its paths, and in a year's time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortcli.actuarial.contracts.contract import Contract
from mortcli.actuarial.contracts.valuation_loop import PathValues, RatePaths, accumulate
from mortcli.actuarial.mortality.adjustments import QMultiplier
from mortcli.actuarial.mortality.rates import CentralRates
from mortcli.arrays import Array
from mortcli.errors import FitError
from mortcli.fit_failures import require_finite
from mortcli.valuation.portfolio import Portfolio
from mortcli.valuation.rate_source import RateSource
from mortcli.valuation.result import OneYearValues, Valuation

_STANDARD_SHOCK = QMultiplier(0.8)  # the flat fall in q of Solvency II's standard formula


class Valuer:
    """Values a portfolio on a source of rates.

    `paths` are the source's simulated futures, if it has any. They can be read only once.
    """

    def __init__(self, portfolio: Portfolio, source: RateSource) -> None:
        self.portfolio, self.source = portfolio, source
        self.central = source.central(portfolio)
        self.paths = source.paths(portfolio, self.central)

    def central_values(self) -> Array:
        return np.array([contract.value(self.central) for contract in self.portfolio.contracts])

    def valuations(self, capital: bool = False, next_year: Sequence[OneYearValues] | None = None) -> list[Valuation]:
        """A valuation for each contract. With `capital`, liabilities are shocked too, and valued in a year's time.

        `next_year` has those last values for each liability, where other tasks have found them already.
        """
        analysed = [self._on_central_rates(contract) for contract in self.portfolio.contracts]
        contracts, valuations = [contract for contract, _ in analysed], [valuation for _, valuation in analysed]
        if self.paths:
            for at, simulated in enumerate(_on_paths(contracts, self.central, self.paths)):
                require_finite("values", simulated.parts, simulated.values.std(), remedy=", or set a term")
                valuations[at] = replace(valuations[at], paths=simulated)
        if capital:
            places = [at for at, contract in enumerate(contracts) if contract.is_liability]
            next_year = next_year or self.in_a_year([contracts[at] for at in places])
            shocked = self.central.adjusted(_STANDARD_SHOCK)
            for number, at in enumerate(places):
                later = next_year[number] if next_year else None
                valuations[at] = replace(valuations[at], shocked=contracts[at].value(shocked), next_year=later)
        return valuations

    def in_a_year(self, liabilities: Sequence[Contract]) -> list[OneYearValues]:
        """Each liability's values in next year's scenarios. Empty if the source has none."""
        scenarios = self.source.next_year(self.portfolio.holding(liabilities), self.central) if liabilities else None
        if not scenarios:
            return []
        batches = [
            [values.in_one_part() for values in _on_paths(liabilities, self.central, batch)]
            for batch in scenarios.batches
        ]
        joined = (PathValues.join([batch[at] for batch in batches]) for at in range(len(liabilities)))
        return [OneYearValues(values, scenarios.failures, scenarios.after_gap, scenarios.widening) for values in joined]

    def _on_central_rates(self, contract: Contract) -> tuple[Contract, Valuation]:
        contract, breakdown = contract.analyse(self.central, for_paths=self.source.is_stochastic)
        value = breakdown.value if breakdown else contract.value(self.central)
        if not np.isfinite(value):
            raise FitError("A valuation is infinite: payments grow faster than interest and mortality. Set a term.")
        sensitivities = breakdown.sensitivities | self._mortality_sensitivities(contract) if breakdown else {}
        return contract, Valuation(contract.label, value, breakdown=breakdown, sensitivities=sensitivities)

    def _mortality_sensitivities(self, contract: Contract) -> dict[str, float]:
        stressed = {"q down 10%": self.central.adjusted(QMultiplier(0.9))}
        if self.source.long_term:
            stressed["long-term rate up 0.25 points"] = self.source.with_long_term_raised(0.0025).central(
                self.portfolio
            )
        return {name: contract.value(rates) for name, rates in stressed.items()}


def _on_paths(contracts: Sequence[Contract], central: CentralRates, paths: RatePaths) -> list[PathValues]:
    chunks = [[contract.start(central, size) for contract in contracts] for size in paths.sizes]
    accumulate(chunks, paths)
    return [
        PathValues.join([accumulator.result(size) for accumulator, size in zip(own, paths.sizes, strict=True)])
        for own in zip(*chunks, strict=True)
    ]
