"""The family of two-dimensional P-splines."""
