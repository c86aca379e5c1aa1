"""A pension scheme: valued member by member on the central rates, and by model points on paths."""
