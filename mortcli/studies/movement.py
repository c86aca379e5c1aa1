"""Central values of the same lives under one fit and the next."""

from dataclasses import replace

from mortcli.actuarial.portfolio import Portfolio
from mortcli.arrays import Array
from mortcli.studies.outcome import Outcome
from mortcli.studies.outlook import Outlook
from mortcli.studies.projection import project_centrally


def central_values(outcome: Outcome, portfolio: Portfolio) -> Array:
    assert outcome.forecast_fit
    forecaster, (first, last) = outcome.forecast_fit.forecaster(), outcome.surface.years[[0, -1]].tolist()
    central = Outlook(forecaster, max(portfolio.last_year - last, 1), portfolio.basis, portfolio.closure).future
    return project_centrally(portfolio, first, outcome.past_rates(forecaster.history()), central).values


def before_and_after(earlier: Outcome, its_own: Portfolio, later: Outcome, portfolio: Portfolio) -> tuple[Array, Array]:
    """Of the later portfolio's lives. The earlier fit keeps its own closure."""
    return central_values(earlier, replace(its_own, lives=portfolio.lives)), central_values(later, portfolio)
