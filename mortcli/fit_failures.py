"""Catching the failure of one fit, so that it does not stop the others."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from mortcli.age_advice import NARROW_AGES
from mortcli.arrays import Array
from mortcli.errors import FitError, is_lack_of_memory

T = TypeVar("T")


def attempt(work: Callable[[], T]) -> tuple[T | None, str]:
    """Call `work`. Returns its result and "", or None and the message for its failure."""
    try:
        with np.errstate(all="ignore"):
            return work(), ""
    except FitError as error:
        return None, str(error)
    except np.linalg.LinAlgError:
        return (
            None,
            "The equations are singular: the data cannot support this model. "
            f"Choose a smaller model, or {NARROW_AGES}.",
        )
    except Exception as error:
        if is_lack_of_memory(error):  # no fault of this fit, and no reason to replace a good run
            raise MemoryError from error
        return (None, f"Unexpected {type(error).__name__}: {error}. This is a fault in mortcli; please report it.")


def require_finite(what: str, *arrays: Array, remedy: str = "") -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise FitError(
            f"Some simulated {what} are not finite. Choose a tamer index process or a shorter forecast.horizon{remedy}."
        )
