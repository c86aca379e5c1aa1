"""A fit carried into the future: its central rates, its paths, its bootstrap and next year's refits."""
