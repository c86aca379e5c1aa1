"""The things that can be valued: life expectancies, annuities and pension schemes."""
