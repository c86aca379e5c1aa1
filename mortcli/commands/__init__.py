"""fit, project, backtest and update: check, plan, run, publish."""
