"""Files of deaths, exposures and rates by age and year."""
