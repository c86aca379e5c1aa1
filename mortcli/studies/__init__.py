"""Backtests, the bootstrap, simulation and value-at-risk, for any family and without a spec."""
