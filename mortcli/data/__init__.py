"""Reading, checking and reshaping mortality data."""
