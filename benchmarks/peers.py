"""mortcli beside gnm (the engine of R's StMoMo) and pystmomo."""

import shutil
import statistics
import subprocess
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.measure import heading, median_ratio, ms, row, ten_datasets, timed, timed_fit, timed_refit
from mortcli.data.surface import Surface
from mortcli.fitting.resampling import Resampler
from mortcli.models.family import Fit
from mortcli.models.statistics import summarise
from mortcli.rows import by_cell
from mortcli.solvers.likelihoods import poisson_loglik


class Run(NamedTuple):
    seconds: float
    loglik: float
    converged: bool

    def __str__(self) -> str:
        return f"{ms(self.seconds)}, {self.loglik:.1f}{'' if self.converged else ' (not converged)'}"


def has_gnm() -> bool:
    """Also names R's BLAS: with the reference one instead of OpenBLAS, gnm is several times slower than it need be."""
    probe = ["Rscript", "-e", "library(gnm); cat(basename(dirname(extSoftVersion()[['BLAS']])))"]
    found = subprocess.run(probe, capture_output=True, text=True) if shutil.which("Rscript") else None
    if found is None or found.returncode:
        print("\ngnm is skipped: R or gnm is absent (on Debian, apt-get install r-cran-gnm libopenblas0-pthread).")
        return False
    print(f"\nR's BLAS: {found.stdout}")
    return True


def gnm(datasets: Sequence[Surface], start: Fit | None = None) -> list[Run]:
    first = datasets[0]
    deaths = {f"deaths.{number}": data.deaths for number, data in enumerate(datasets)}
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "cells.csv"), Path(folder, "start.txt")][: 2 if start else 1]
        pd.DataFrame(by_cell(first.ages, first.years, exposure=first.exposures, **deaths)).to_csv(files[0], index=False)
        if start:
            np.savetxt(files[1], np.concatenate([values.ravel() for values in vars(start.parameters).values()]))
        output = subprocess.check_output(["Rscript", Path(__file__).with_name("gnm.R"), *files], text=True)
    return [
        Run(float(seconds), float(loglik), converged == "1")
        for seconds, loglik, converged in map(str.split, output.splitlines())
    ]


def pystmomo(data: Surface) -> Run:
    """At its own tolerance, with the iteration limit lifted so that it runs to convergence."""
    from pystmomo import rh

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        seconds, fit = timed(
            lambda: rh().fit(data.deaths, data.exposures, data.ages, data.years, wxt=data.weights, max_iter=1_000_000)
        )
    return Run(seconds, poisson_loglik(data, fit.fitted_rates), fit.converged)


def free_rh(hmd: Path) -> None:
    peers = {"gnm": lambda data: gnm([data])[0]} if has_gnm() else {}
    peers["pystmomo"] = pystmomo
    heading("Free RH by mle: time and log-likelihood", "Data", "mortcli", *peers)
    results = []
    for data in ten_datasets(hmd):
        seconds, fit = timed_fit(data, "rh", cohort="free")
        results.append([Run(seconds, summarise(fit).loglik, fit.converged), *(peer(data) for peer in peers.values())])
        row(data.name, *results[-1])
    ours, *others = ([run.seconds for run in column] for column in zip(*results, strict=True))
    row(
        "Median",
        ms(statistics.median(ours)),
        *(f"{ms(statistics.median(other))}: {median_ratio(other, ours)}" for other in others),
    )


def refits(hmd: Path) -> None:
    """gnm has no prior, so it refits the free model, started from that model's optimum."""
    with_gnm = has_gnm()
    heading("One warm refit to resampled deaths", "Data", "mortcli, stable RH", *["gnm"] * with_gnm)
    ours, theirs, rng = [], [], np.random.default_rng(1)
    for data in ten_datasets(hmd):
        ours.append(timed_refit(timed_fit(data, "rh", 1)[1]))
        if with_gnm:
            free = timed_fit(data, "rh", 1, cohort="free")[1]
            runs = gnm([Resampler(free, "semiparametric").draw(rng) for _ in range(3)], free)
            theirs.append(statistics.median(run.seconds for run in runs))
        row(data.name, ms(ours[-1]), *map(ms, theirs[-1:]))
    row(
        "Median",
        ms(statistics.median(ours)),
        *[f"{ms(statistics.median(theirs))}: {median_ratio(theirs, ours)}"] * with_gnm if theirs else [],
    )
