"""Tasks on this core, in worker processes or on a cluster."""
