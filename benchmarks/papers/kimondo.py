"""Kimondo, Tables 1 and 2."""

from pathlib import Path

import mortcli
from benchmarks.measure import heading, row
from benchmarks.papers.configs import beside, config

RESIDUALS = {"mean": 0.00987, "skewness": -0.10187, "excess_kurtosis": 0.600394}
AT_60 = {2015: (28.80, 10.140), 2040: (29.55, 11.446), 2060: (29.78, 12.667)}  # life expectancy, and the annuity


def compare(hmd: Path) -> None:
    run = mortcli.project(config("kimondo", hmd=hmd / "USA"))
    figures = run.diagnostics.groupby("statistic")["value"]
    heading("Kimondo", "", "US males")
    for name, printed in RESIDUALS.items():
        row(f"Residuals' {name.replace('_', ' ')}", beside(figures.first()[name], printed))
    row(
        "Their variance by year",
        " to ".join(f"{one['variance_by_year']:.1f}" for one in (figures.min(), figures.max())),
    )
    lives = run.life_expectancy.query("kind == 'cohort'").set_index("year")["value"]
    annuities = run.annuities.set_index(["annuity", "year"])["value"]
    for year, (years, annuity) in AT_60.items():
        row(f"Life expectancy at 60 in {year}", beside(lives[year], years))
        row(
            f"Annuity in {year}: level, and indexed",
            f"{beside(annuities['level', year], annuity)}, {annuities['indexed', year]:.2f}",
        )
