"""Losses, solvers, start values and fit statistics."""
