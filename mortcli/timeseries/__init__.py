"""Time-series processes for indices, with gaps and partial weights."""
