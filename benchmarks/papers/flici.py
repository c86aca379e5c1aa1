"""Flici: the choice among models on 2011-2013, the AR(2), and temporary life expectancy in 2050."""

from pathlib import Path

import mortcli
from benchmarks.measure import heading, row
from benchmarks.papers.configs import beside, config

SEXES = ("male", "female")
# The percentage error in ln q.
ERRORS = {
    "lc": (1.62, 1.38),
    "rh": (1.65, 1.94),
    "rh-corrected": (1.09, 1.27),
    "apc": (2.44, 2.69),
    "apc-corrected": (2.33, 2.00),
}
AUTOREGRESSION = {"constant": (-5.33, -6.00), "ar1": (0.022, 0.010), "ar2": (0.937, 0.935)}  # of Lee-Carter's k
YEARS_LIVED = {0: (75.2, 76.8), 60: (17.8, 18.5)}


def compare(algeria: Path) -> None:
    rates = {sex: algeria / f"Mortality_Rates_{sex.title()}s_nQx.txt" for sex in SEXES}
    spec = config("flici", rates=rates)
    heading("Flici", "", "Males", "Females")

    def add(title: str, ours: dict[str, float], printed: tuple[float, ...], how: str = ".2f") -> None:
        row(title, *(beside(ours[sex], theirs, how) for sex, theirs in zip(SEXES, printed, strict=True)))

    scores = mortcli.backtest(spec).backtest.groupby(["model", "sex"])["mape_log_q"].mean()
    for label, printed in ERRORS.items():
        add(f"Error in ln q, 2011-2013, {label}", scores[label], printed)
    process = mortcli.fit(config("flici", rates=rates, years="1977-2010") | {"model": spec["model"][0]}).processes
    for name, printed in AUTOREGRESSION.items():
        add(f"AR(2) of k to 2010: {name}", process.set_index("sex")[name], printed)
    lives = mortcli.project(spec).life_expectancy.query("kind == 'period' and year == 2050 and model == 'rh-corrected'")
    for age, printed in YEARS_LIVED.items():
        add(
            f"Years lived from {age} to 80 in 2050, rh-corrected",
            lives[lives["age"] == age].set_index("sex")["value"],
            printed,
            ".1f",
        )
