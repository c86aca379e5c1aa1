"""A spec and its files to checked objects, before any work starts."""
