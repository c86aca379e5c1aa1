"""Model declarations: terms, links and constraints."""
