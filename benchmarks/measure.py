"""Clocks, data and printing for the benchmarks."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mortcli.data.surface import Surface
from mortcli.fitting.resampling import replicator
from mortcli.forecasting.bootstrap import BLOCK
from mortcli.models.catalogue import recipe
from mortcli.models.family import Fit
from mortcli.readers.mortality.sources import Reader
from mortcli.settings.model_options import ModelOptions

POPULATIONS = ("GBRTENW_2020", "USA", "AUS", "CAN", "NLD")
# The peak of a child's memory starts from its parent's size, so a small process launches the command.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
run = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
if run.returncode:
    sys.exit(run.stderr)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


@cache
def _population(hmd: Path, name: str) -> dict[str, Surface]:
    return {surface.sex: surface for surface in Reader().from_hmd(hmd / name)}


def surface(
    hmd: Path, name: str, sex: str, ages: tuple[int, int] = (60, 89), years: tuple[int, int] = (1950, 2019)
) -> Surface:
    return _population(hmd, name)[sex].between_ages(*ages).between_years(*years)


def ten_datasets(hmd: Path) -> list[Surface]:
    return [surface(hmd, name, sex) for name in POPULATIONS for sex in ("female", "male")]


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median time, and the result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def timed_fit(data: Surface, name: str, repeats: int = 5, estimator: str = "mle", **options: Any) -> tuple[float, Fit]:
    method = recipe(name, estimator, ModelOptions(**options))
    return timed(lambda: method.fit(data), repeats)


def timed_refit(fit: Fit) -> float:
    """One of a block of bootstrap replicates, with its share of drawing the deaths and of preparing the block."""
    generators = [np.random.default_rng(1)] * BLOCK
    return timed(lambda: [finish() for finish in replicator(fit, "semiparametric")(generators)], 3)[0] / BLOCK


def command(*arguments: object, repeats: int = 1, path: Path | None = None) -> Usage:
    """A whole process, in a scratch folder, with BLAS threads as a user would have them. It imports from any `path`."""
    environment = {key: value for key, value in os.environ.items() if key != "OPENBLAS_NUM_THREADS"}
    environment |= {"PYTHONPATH": str(path)} if path else {}
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            line = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
            seconds, peak = subprocess.check_output(line, cwd=folder, env=environment).split()
        runs.append((float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 1e3)))
    return Usage(*map(statistics.median, zip(*runs, strict=True)))


def mortcli(*arguments: object, repeats: int = 1) -> Usage:
    return command("-m", "mortcli", *arguments, "--quiet", repeats=repeats)


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def ms(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def median_ratio(slow: Iterable[float], fast: Iterable[float]) -> str:
    return f"{statistics.median(slow) / statistics.median(fast):.0f}x"
