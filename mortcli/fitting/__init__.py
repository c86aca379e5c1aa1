"""One model on one series, for any family: its result, its shock years and its updates."""
