"""The output tables: one registry of them, results laid out as rows, and rows as CSV. Nothing is computed here."""
