"""Mortality tables and contracts, on plain arrays. Nothing here knows of a model, a spec or a file."""
