"""Turning a wrong argument into an InputError that says what was wanted."""

import functools
import inspect
import os
from collections.abc import Callable
from numbers import Integral
from pathlib import Path
from typing import ParamSpec, TypeVar

from mortcli.errors import InputError
from mortcli.wording import did_you_mean, quoted

P = ParamSpec("P")
T = TypeVar("T")


def checked(function: Callable[P, T]) -> Callable[P, T]:
    signature = inspect.signature(function)
    names = [name for name in signature.parameters if name != "self"]

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            signature.bind(*args, **kwargs)
        except TypeError as error:
            hint = next((did_you_mean(name, names) for name in kwargs if name not in names), "")
            if "spec" in names and not hint:
                hint = " Settings such as the model go in the spec."
            raise InputError(f"{function.__name__}() {error}. It takes {', '.join(names)}.{hint}") from None
        return function(*args, **kwargs)

    return call


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least or (most and int(value) > most):
        bounds = f"from {least} to {most:,}" if most else f"of {least} or more"
        raise InputError(f"{name} must be a whole number {bounds}, not {_shown(value)}.")
    return int(value)


def flag(name: str, value: object) -> bool:
    if isinstance(value, str) or not (value is None or isinstance(value, Integral) or type(value).__name__ == "bool"):
        raise InputError(f"{name} must be True or False, not {_shown(value)}.")
    return bool(value)


def path(name: str, value: object, or_else: str = "") -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{name} must be a path{or_else}, not {_shown(value)}.")
    return Path(value)


def _shown(value: object) -> str:
    if isinstance(value, str):
        return quoted(value)
    return repr(value) if value is None or isinstance(value, int | float) else f"a {type(value).__name__}"
