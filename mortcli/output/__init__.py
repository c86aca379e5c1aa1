"""The run folder, its tables, plots and report."""
