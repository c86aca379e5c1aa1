"""Today's code beside the first release's, taken from git and run in turns."""

import compileall
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import Usage, command, heading, ms, row

RELEASE = "ce5b211"
_ROOT = Path(__file__).parents[1]
_MODELS = ["lc", "apc", "h1", "rh", "cbd", "m6", "m7", "plat"]
# Each version's own benchmarks know how to call its solver.
_FREE_FITS = """
import json, pathlib, statistics, sys
from benchmarks.measure import ten_datasets, timed_fit
data = ten_datasets(pathlib.Path(sys.argv[1]))
print(json.dumps([statistics.median(timed_fit(one, name, cohort="free")[0] for one in data) for name in ("h1", "rh")]))
"""


def _unpack(folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE, "mortcli", "benchmarks"], cwd=_ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)
    if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1):  # which that release cannot read files with
        install = ["install", "--quiet", "--no-deps", "--target", folder, "pandas<3.1"]
        subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)


def _median(runs: list[Usage]) -> Usage:
    return Usage(*map(statistics.median, zip(*runs, strict=True)))


def against_release(hmd: Path) -> None:
    heading(f"Beside {RELEASE}, on every core", "Work", RELEASE, "Today", "Speed-up")
    males = ("--hmd", hmd / "GBRTENW_2020", "--sex", "male", "--years", "1950-2019")
    annuity, alone = ("--set", "annuities=[{interest: 3%}]"), ("--set", "second_opinion=false")
    every = ("fit", "--hmd", hmd, "--model", ",".join(_MODELS))
    cases = (
        ("fit: eight models on every series", every, (), 3),
        (
            "fit: 10,000 bootstrap refits of rh",
            ("fit", *males, "--ages", "60-89", "--set", "forecast.bootstrap=10000"),
            (),
            5,
        ),
        (
            "project: 4,000 value-at-risk scenarios",
            ("project", *males, "--ages", "60-89", *annuity, "--set", "value_at_risk.scenarios=4000"),
            alone,
            5,
        ),
        ("project: 10,000 paths, no second opinion", ("project", *males, *annuity), alone, 9),
    )
    with tempfile.TemporaryDirectory() as name:
        _unpack(old := Path(name))
        for title, line, more, rounds in cases:
            line = ("-m", "mortcli", *line)
            runs = [(command(*line, path=old), command(*line, *more)) for _ in range(rounds)]
            before, now = (_median(list(one)) for one in zip(*runs, strict=True))
            row(title, before, now, f"{before.seconds / now.seconds:.2f}x")
        models = json.dumps([{"name": name, "label": f"{name} {at}"} for at in range(10) for name in _MODELS])
        row("fit: ten times those fits", "", command("-m", "mortcli", *every[:3], "--set", f"model={models}"), "")
        script = [sys.executable, "-c", _FREE_FITS, hmd]
        rounds_of_fits = [
            [
                json.loads(subprocess.check_output(script, cwd=code, env=os.environ | {"PYTHONPATH": str(code)}))
                for code in (old, _ROOT)
            ]
            for _ in range(3)
        ]
        for at, model in enumerate(("h1", "rh")):
            then, today = (statistics.median(one[version][at] for one in rounds_of_fits) for version in (0, 1))
            row(f"One fit of free {model}, median of ten", ms(then), ms(today), f"{then / today:.2f}x")
