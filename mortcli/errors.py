"""The two kinds of failure that users are told about."""

from contextvars import ContextVar

AT_COMMAND_LINE = ContextVar("at_command_line", default=False)


class InputError(Exception):
    """A bad spec, data file or output folder. The message names the place and the remedy."""


class FitError(Exception):
    """One fit, or its projection, cannot be had from its data. The rest of the run goes on."""


def is_lack_of_memory(error: BaseException) -> bool:
    """Whether an error means that memory ran out.

    That also shows as a library that cannot be loaded, or a thread or process that cannot start.
    """
    signs = ("failed to map segment", "cannot allocate memory", "can't start new thread", "bad_alloc")
    if isinstance(error, MemoryError) or any(sign in str(error).lower() for sign in signs):
        return True
    return error.__cause__ is not None and is_lack_of_memory(error.__cause__)


def option(flag: str, in_python: str) -> str:
    """How an error should name an option: by its flag for a command, and by its argument for a function."""
    return flag if AT_COMMAND_LINE.get() else in_python
