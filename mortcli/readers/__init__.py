"""Users' files to checked numbers: mortality data, base tables, scales, yield curves and members."""
