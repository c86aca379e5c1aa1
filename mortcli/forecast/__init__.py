"""Time-series processes, projection and simulation."""
