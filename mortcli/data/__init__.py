"""Files to a Surface: deaths, exposures and weights by age and year."""
