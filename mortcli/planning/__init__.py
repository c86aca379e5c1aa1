"""Turning a spec and its files into checked objects, before any work starts."""
