"""The figures of the report and of `FittedModel.plot`."""
