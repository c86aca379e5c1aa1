"""The family that combines other models."""
