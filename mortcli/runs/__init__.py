"""What is on disk: the run folder, its manifest and its stored fits."""
