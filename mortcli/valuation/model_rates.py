"""From a fit to the rates that its lives are valued on, and to their values along every path."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mortcli.actuarial.contracts.single_life import Portfolio
from mortcli.actuarial.mortality.improvement_scale import ImprovementScale
from mortcli.actuarial.mortality.rates import RateTable
from mortcli.arrays import Array
from mortcli.errors import FitError
from mortcli.fitting.result import FitResult
from mortcli.forecasting.central import CentralProjection


class Projection:
    """Far enough ahead for the portfolio, and at least `horizon` years. `partner` is the other sex's outcome."""

    def __init__(
        self,
        result: FitResult,
        portfolio: Portfolio,
        horizon: int = 1,
        partner: FitResult | None = None,
        extra: float = 0.0,
    ) -> None:
        assert result.forecast_fit
        self.result, self.portfolio, self.partner = result, portfolio, None
        years = max(portfolio.last_year - result.last_year, horizon)
        self.projected = CentralProjection(
            result.forecast_fit.forecaster(), years, portfolio.basis, portfolio.closure, extra
        )
        if portfolio.partner:
            if not (partner and partner.forecast_fit):
                raise FitError("The spouses need the other sex's fit, which failed. Mend that one.")
            horizon = max(result.last_year + years - partner.last_year, 1)
            self.partner = Projection(partner, portfolio.partner, horizon, extra=extra)

    @cached_property
    def history(self) -> Array:
        """That of the fit which is forecast."""
        return self.projected.forecaster.history()

    @cached_property
    def closed(self) -> Array:
        """The population's central m by (age, year), from the first year of the data."""
        return np.hstack(
            [self.portfolio.closure.close(self.result.past_rates(self.history).T).T, self.projected.future]
        )

    @cached_property
    def scale(self) -> ImprovementScale:
        tables = self.portfolio.tables
        return self.projected.scale_over(tables.ages) if tables else self.projected.scale

    @cached_property
    def mortality(self) -> RateTable:
        closure, basis, tables = self.portfolio.closure, self.portfolio.basis, self.portfolio.tables
        start, partner = self.projected.start, self.partner.mortality if self.partner else None
        if tables is None:
            return RateTable(start, closure.ages, closure.widths, basis, self.closed[None], partner=partner)
        improved = tables.improved(self.scale, start + np.arange(self.closed.shape[1]), basis.fractional_age)
        groups = np.maximum(np.searchsorted(closure.ages, tables.ages, side="right") - 1, 0)
        return replace(improved, population=self.closed, groups=groups, partner=partner)

    @cached_property
    def values(self) -> Array:
        return self.portfolio.value(self.mortality)
