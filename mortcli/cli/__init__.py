"""Options in, progress and summaries out."""
