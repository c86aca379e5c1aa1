"""Life tables, closure, base tables and improvements. Ages run along the last axis unless stated."""
