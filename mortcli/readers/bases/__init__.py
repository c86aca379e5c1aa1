"""Base tables and improvement scales."""
