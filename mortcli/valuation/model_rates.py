"""From a fit to the rates that its lives are valued on, and to their values along every path."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mortcli.actuarial.contracts.single_life import Portfolio
from mortcli.actuarial.mortality.improvement_scale import Scale
from mortcli.actuarial.mortality.rates import Mortality
from mortcli.arrays import Array
from mortcli.errors import FitError
from mortcli.fitting.result import Outcome
from mortcli.forecasting.central import Outlook


class Projection:
    """Far enough ahead for the portfolio, and at least `horizon` years. `partner` is the other sex's outcome."""

    def __init__(
        self,
        outcome: Outcome,
        portfolio: Portfolio,
        horizon: int = 1,
        partner: Outcome | None = None,
        extra: float = 0.0,
    ) -> None:
        assert outcome.forecast_fit
        self.outcome, self.portfolio, self.partner = outcome, portfolio, None
        years = max(portfolio.last_year - outcome.last_year, horizon)
        self.outlook = Outlook(outcome.forecast_fit.forecaster(), years, portfolio.basis, portfolio.closure, extra)
        if portfolio.partner:
            if not (partner and partner.forecast_fit):
                raise FitError("The spouses need the other sex's fit, which failed. Mend that one.")
            horizon = max(outcome.last_year + years - partner.last_year, 1)
            self.partner = Projection(partner, portfolio.partner, horizon, extra=extra)

    @cached_property
    def history(self) -> Array:
        """That of the fit which is forecast."""
        return self.outlook.forecaster.history()

    @cached_property
    def closed(self) -> Array:
        """The population's central m by (age, year), from the first year of the data."""
        return np.hstack([self.portfolio.closure.close(self.outcome.past_rates(self.history).T).T, self.outlook.future])

    @cached_property
    def scale(self) -> Scale:
        tables = self.portfolio.tables
        return self.outlook.scale_over(tables.ages) if tables else self.outlook.scale

    @cached_property
    def mortality(self) -> Mortality:
        closure, basis, tables = self.portfolio.closure, self.portfolio.basis, self.portfolio.tables
        start, partner = self.outlook.start, self.partner.mortality if self.partner else None
        if tables is None:
            return Mortality(start, closure.ages, closure.widths, basis, self.closed[None], partner=partner)
        improved = tables.improved(self.scale, start + np.arange(self.closed.shape[1]), basis.fractional_age)
        groups = np.maximum(np.searchsorted(closure.ages, tables.ages, side="right") - 1, 0)
        return replace(improved, population=self.closed, groups=groups, partner=partner)

    @cached_property
    def values(self) -> Array:
        return self.portfolio.value(self.mortality)
