"""Every table that a run can write. docs/outputs.md describes their columns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TableSpec:
    leading: str = ""  # the columns that follow the keys. Any others come in the order in which they were made
    is_long: bool = False  # it grows with the ages and years and no summary needs it, so it goes straight to disk
    is_history: bool = False  # each update adds to it, and it cannot be recomputed
    has_year_columns: bool = False  # a row for each age, and a column for each year
    sheet: str = ""  # its title in the workbook, if it has a sheet there


TABLES = {
    # Fits and forecasts
    "statistics": TableSpec(
        "status cohort iterations n_obs n_params l2 loglik deviance aic bic mape cohort_trend_share message "
        "likelihood bic_group bic_rank"
    ),
    "parameters": TableSpec("parameter index value", is_long=True),
    "fitted": TableSpec("age year deaths exposure weight observed m q residual filled", is_long=True),
    "forecast": TableSpec("age year m q", is_long=True),
    "forecast_parameters": TableSpec("parameter index year value", is_long=True),
    "diagnostics": TableSpec("statistic index value", is_long=True),
    "processes": TableSpec(),
    "indices": TableSpec(is_long=True),
    "distributions": TableSpec("series law selected loglik aic bic ks ad cvm"),
    "qq": TableSpec(is_long=True),
    "ensemble": TableSpec(),
    "components": TableSpec(is_long=True),
    "shocks": TableSpec(),
    "paths": TableSpec(is_long=True),
    "bootstrap": TableSpec(),
    # Values, in the order of the workbook's sheets
    "scheme": TableSpec("members value mean sd", sheet="Scheme"),
    "scheme_sensitivities": TableSpec(sheet="Sensitivities"),
    "annuities": TableSpec("annuity age year value mean sd", sheet="Annuities"),
    "life_expectancy": TableSpec("kind age year value mean sd", sheet="Life expectancy"),
    "value_at_risk": TableSpec(sheet="Capital"),
    "scheme_cash_flows": TableSpec(sheet="Cash flows"),
    "q_table": TableSpec(is_long=True, has_year_columns=True, sheet="q"),
    "improvement_scale": TableSpec(is_long=True, has_year_columns=True, sheet="Scale"),
    "scheme_members": TableSpec(sheet="Members"),
    "scheme_distribution": TableSpec(),
    "annuity_distribution": TableSpec(is_long=True),
    "life_expectancy_trend": TableSpec("kind age year value mean sd", is_long=True),
    "life_expectancy_history": TableSpec(is_long=True),
    "life_tables": TableSpec(is_long=True),
    "improvement": TableSpec(is_long=True),
    "second_opinion": TableSpec(),
    # Backtests
    "backtest": TableSpec("strategy origin horizon status mape cumulative_mape rmse bias coverage"),
    "backtest_ages": TableSpec(is_long=True),
    "backtest_forecasts": TableSpec(is_long=True),
    "backtest_summary": TableSpec("strategy rank origins failed mape naive_mape worst_mape rmse bias coverage"),
    "backtest_horizons": TableSpec(),
    # Updates
    "updates": TableSpec("strategy last_year n_params loglik bic mape", is_history=True),
    "update_indices": TableSpec(is_history=True),
    "revisions": TableSpec(is_history=True),
    "movement": TableSpec("last_year kind annuity age year before after change cause", is_history=True),
}
HISTORY = tuple(name for name, table in TABLES.items() if table.is_history)

# These are written even when they have no rows.
FIT_TABLES = ("statistics", "parameters", "fitted", "forecast", "diagnostics")
VALUE_TABLES = ("life_expectancy", "annuities")

# In any table, these columns are written without decimals if none of their values has any,
WHOLE_COLUMNS = frozenset(
    {"age", "to_age", "deferral", "term", "first_year", "index", "lookback", "cells"}
    | {"iterations", "n_obs", "n_params", "joint_n_params", "bic_group", "bic_rank"}
)
# and these may hold users' text, which must stay text in a spreadsheet.
TEXT_COLUMNS = frozenset(
    {
        "population",
        "sex",
        "model",
        "estimator",
        "id",
        "annuity",
        "yield_curve",
        "member",
        "message",
        "series",
        "parameter",
    }
)


def spec_of(name: str) -> TableSpec:
    """How a table is laid out. A model family may write one that is not listed here, which gets the defaults."""
    return TABLES.get(name, TableSpec())
