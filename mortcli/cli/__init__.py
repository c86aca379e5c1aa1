"""The command line: its options, progress and summaries."""
