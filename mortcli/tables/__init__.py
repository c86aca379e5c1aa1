"""Results as rows of the output tables, with the warnings that go with them."""
