"""Closure, life tables and annuities. Ages run along the last axis; any axes may lead."""
