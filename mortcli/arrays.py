"""Array type names, and the few array helpers that several packages share."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of floats; numpy's stubs lose the exact dtype through too many functions
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def interpolate_gaps(rows: Array) -> Array:
    """Fill each row's NaNs linearly, holding the end values beyond the ends. Empty rows stay empty."""
    filled = rows.copy()
    positions = np.arange(rows.shape[1])
    for row in filled:
        known = np.isfinite(row)
        if known.any() and not known.all():
            row[~known] = np.interp(positions[~known], positions[known], row[known])
    return filled


def reindex(values: Array, old_times: Integers, new_times: Integers) -> Array:
    """Move the columns of `values` from `old_times` to `new_times`, with NaN at the times that they lack."""
    result = np.full((len(values), len(new_times)), np.nan)
    result[:, np.isin(new_times, old_times)] = values[:, np.isin(old_times, new_times)]
    return result


def slope(values: Array) -> float:
    """The least-squares slope of equally spaced values, passing over NaNs."""
    positions = np.flatnonzero(np.isfinite(values))
    if len(positions) < 2:
        return float("nan")
    centred = positions - positions.mean()
    return float(centred @ values[positions] / (centred @ centred))


def slopes(rows: Array) -> Array:
    """`slope` of each row."""
    known = np.isfinite(rows)
    with np.errstate(all="ignore"):
        times = known * np.arange(rows.shape[1])
        centred = (times - times.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True)) * known
        return np.asarray(np.vecdot(centred, np.where(known, rows, 0)) / np.vecdot(centred, centred))


def make_contiguous(record: object) -> None:
    """Put a frozen dataclass's arrays in C order.

    Sums round differently in different memory layouts, and pickling changes the layout of a view. One
    layout everywhere is what makes a worker's results match the main process's to the last bit.
    """
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray):
            object.__setattr__(record, name, np.ascontiguousarray(value))


def xlogy(x: Array, y: Array) -> Array:
    """x ln y, taken as 0 where x is 0. This and `log_factorial` spare a plain fit the import of scipy.special."""
    return x * np.log(np.where(x == 0, 1.0, y))


def log_factorial(x: Array) -> Array:
    """ln x!, by Stirling's series from 20 on, where it is exact to rounding, and by lgamma below."""
    large = np.maximum(x, 20.0) + 1
    inverse = 1 / large**2
    series = (1 / 12 - inverse * (1 / 360 - inverse * (1 / 1260 - inverse / 1680))) / large
    result = (large - 0.5) * np.log(large) - large + math.log(2 * math.pi) / 2 + series
    small = x < 20
    result[small] = list(map(math.lgamma, (x[small] + 1).tolist()))
    return result


def to_plain(values: Any) -> Any:
    """Nested lists for JSON, with null for NaN. Python writes each float so that it reads back exactly."""
    if values is None:
        return None
    array = np.asarray(values)
    if array.dtype.kind != "f":
        return array.astype(int).tolist()
    finite = np.isfinite(array)
    return (array if finite.all() else np.where(finite, array, np.array(None))).tolist()


def from_plain(values: Any) -> Array:
    return np.array(values, dtype=float)


def padded_sum(*arrays: Array) -> Array:
    """The sum of arrays whose first axes differ in length, each padded with zeros at its end."""
    total = np.zeros((max(map(len, arrays)), *arrays[0].shape[1:]), dtype=np.result_type(*arrays))
    for array in arrays:
        total[: len(array)] += array
    return total
