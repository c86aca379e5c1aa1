"""Zero-mean probability laws for cell errors and index innovations."""
