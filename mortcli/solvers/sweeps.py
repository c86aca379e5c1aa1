"""The papers' stopping rule, shared by the two reference solvers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mortcli.arrays import Array
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import Solution, Stop

MAX_SWEEPS = 1_000_000


class Sweep(NamedTuple):
    objective: float
    a: Array
    b: Array  # one period term
    k: Array
    c: Array  # a row for the cohort term, or none
    g: Array


def run_sweeps(sweeps: Iterator[Sweep], tolerance: float, max_iterations: int | None) -> Solution:
    """Stop when one sweep changes the objective by less than `tolerance` of its size."""
    limit = max_iterations or MAX_SWEEPS
    previous, count = np.inf, 0
    stop = Stop.ITERATION_LIMIT
    with np.errstate(all="ignore"):
        while count < limit:
            last, count = next(sweeps), count + 1
            if not np.isfinite(last.objective):
                stop = Stop.DIVERGED
                break
            if abs(previous - last.objective) <= tolerance * abs(last.objective):
                stop = Stop.CONVERGED
                break
            previous = last.objective
    parameters = Parameters(last.a, last.b[None], last.k[None], last.c, last.g)
    return Solution(parameters, last.objective, count, stop, iteration_limit=limit)
