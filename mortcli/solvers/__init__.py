"""Constrained, penalised minimisation over age, period and cohort terms."""
