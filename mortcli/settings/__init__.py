"""How to fit and forecast a model. The spec is built on these classes, so each setting is stated once."""
