"""One module for each command: fit, project, backtest, update, check, report and init."""
