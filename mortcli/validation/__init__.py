"""How well a model forecasts: backtests and the second opinion."""
