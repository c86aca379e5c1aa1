"""The default solver on its own, and beside the papers' algorithms."""

import statistics
from pathlib import Path

from benchmarks.measure import heading, median_ratio, ms, row, surface, ten_datasets, timed_fit, timed_refit


def single_fits(hmd: Path) -> None:
    heading("One fit by mle", "Model", "Data", "Time")
    for name, cohort in (("lc", "stable"), ("h1", "stable"), ("rh", "stable"), ("h1", "free"), ("rh", "free")):
        seconds = [timed_fit(data, name, cohort=cohort)[0] for data in ten_datasets(hmd)]
        row(
            name if name == "lc" else f"{name} {cohort}",
            "30 ages by 70 years, median of ten",
            ms(statistics.median(seconds)),
        )
    for name, options in (
        *((name, {}) for name in ("apc", "cbd", "m6", "m7", "plat", "pspline", "m8")),
        ("m8", {"pivot_age": 110}),
    ):
        seconds = timed_fit(surface(hmd, "GBRTENW_2020", "male", (55, 89), (1961, 2011)), name, **options)[0]
        row(name + " with a given pivot" * bool(options), "35 ages by 51 years", ms(seconds))


def growth(hmd: Path) -> None:
    heading("Stable RH by grid size (GBRTENW_2020 males)", "Ages by years", "Fit", "Warm refit")
    for ages, first_year in (((60, 89), 1985), ((60, 89), 1950), ((60, 89), 1880), ((30, 89), 1950), ((0, 100), 1929)):
        data = surface(hmd, "GBRTENW_2020", "male", ages, (first_year, 2019))
        seconds, fit = timed_fit(data, "rh")
        refit = timed_refit(fit)
        row(" by ".join(map(str, data.rates.shape)), ms(seconds), ms(refit))


def references(hmd: Path) -> None:
    heading(
        "The papers' algorithms at tolerance 1e-8, medians of ten",
        "Model",
        "Solver",
        "Its time",
        "Default solver",
        "Ratio",
    )
    for name, cohort in (("h1", "trendless"), ("rh", "free")):
        for solver, estimator in (("als", "ls"), ("cyclic", "mle")):
            options = {"cohort": cohort, "estimator": estimator}
            pairs = [
                (timed_fit(data, name, 1, solver=solver, **options)[0], timed_fit(data, name, **options)[0])
                for data in ten_datasets(hmd)
            ]
            slow, fast = zip(*pairs, strict=True)
            row(
                f"{name} {cohort}",
                solver,
                ms(statistics.median(slow)),
                ms(statistics.median(fast)),
                median_ratio(slow, fast),
            )
