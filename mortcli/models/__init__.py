"""The model families, the interface that they share, and the catalogue of models by name."""
