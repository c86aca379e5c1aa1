"""Deaths, exposures and rates by age and year, and their preparation for a model. Nothing here parses a file."""
