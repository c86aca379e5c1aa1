"""The two kinds of failure that users are told about."""


class InputError(Exception):
    """A bad spec, data file or output folder. The message names the place and the remedy."""


class FitError(Exception):
    """One fit, or its projection, cannot be had from its data. The rest of the run goes on."""
