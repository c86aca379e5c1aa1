"""The five papers' studies, each from its config, beside the figures that they print."""
