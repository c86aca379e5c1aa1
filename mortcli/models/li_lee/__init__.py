"""Li & Lee's coherent family: Lee-Carter on pooled data, then on each population with that as an offset."""
