"""Mok, Tan, Zhang & Shi, Tables 7 to 9."""

from pathlib import Path

import mortcli
from benchmarks.measure import heading, row
from benchmarks.papers.configs import beside, config

# BIC and MAPE to 2000, and then to 2016.
FITS = {
    "1a": (25272, 2.30, 34987, 2.60),
    "1b": (25272, 2.30, 34997, 2.60),
    "1c": (25272, 2.30, 41858, 3.14),
    "2a": (21867, 1.78, 31902, 2.29),
    "2b": (21867, 1.78, 32683, 2.34),
    "2c": (21867, 1.78, 35377, 2.53),
    "3a": (20062, 1.31, 26408, 1.35),
    "3b": (20062, 1.31, 26591, 1.39),
    "3c": (20062, 1.31, 26981, 1.45),
    "4a": (51918, 2.39, 75101, 2.89),
    "4b": (51918, 2.39, 77899, 2.98),
    "CBD": (25629, 2.34, 36067, 2.64),
}
# By model and horizon, for each origin from 2000.
ERRORS = {
    "3a": {
        1: "1.67 1.35 1.32 3.70 1.71 2.13 1.97 2.27 2.89 2.06 2.73 2.03 2.13 1.36 3.55 1.04",
        3: "1.45 2.90 3.90 6.16 3.28 2.84 3.46 3.28 5.41 1.74 2.59 3.17 4.56 3.29",
        5: "5.02 5.09 6.41 6.70 5.59 5.10 5.79 3.22 2.70 2.23 4.94 7.05",
    },
    "3b": {
        1: "1.66 1.36 1.33 3.71 1.73 2.17 2.11 2.48 3.03 2.36 2.90 2.29 2.21 1.50 3.61 1.20",
        3: "1.45 2.91 3.98 6.26 3.37 2.98 3.45 3.26 5.39 2.25 2.69 3.55 4.80 3.64",
        5: "4.97 5.22 6.57 6.79 5.59 5.07 5.65 3.36 2.93 2.70 5.26 7.47",
    },
    "3c": {
        1: "1.66 1.36 1.28 3.70 1.79 2.35 2.20 2.52 3.19 2.67 3.13 2.51 2.61 1.93 3.77 1.75",
        3: "1.45 2.93 3.96 6.30 3.38 3.03 3.57 3.45 5.38 2.81 3.08 3.60 4.81 3.64",
        5: "4.92 5.22 6.51 6.75 5.51 5.09 5.56 3.78 3.48 3.09 5.20 7.50",
    },
}


def compare(hmd: Path) -> None:
    spec = config("mok", hmd=hmd / "GBRTENW")
    start = mortcli.fit(config("mok", hmd=hmd / "GBRTENW", years="1951-2000"))
    steps = mortcli.update(spec, from_run=start).updates.set_index(["model", "last_year"]).sort_index()
    heading("Mok et al., Tables 7 and 8", "Model", "BIC to 2000", "MAPE", "BIC to 2016", "MAPE")
    for label, printed in FITS.items():
        cells = []
        for year, bic, mape in ((2000, *printed[:2]), (2016, *printed[2:])):
            ours, joint = steps.loc[[(label, year)]], label.startswith("4")
            ours = ours if joint else ours[ours["sex"] == "male"]
            cells += [
                beside(ours["joint_bic" if joint else "bic"].mean(), bic, ".0f"),
                beside(ours["mape"].mean(), mape),
            ]
        row(label, *cells)

    spec["model"] = [model for model in spec["model"] if model["label"] in ERRORS]
    scores = (
        mortcli.backtest(spec | {"data": spec["data"] | {"sex": "male"}})
        .backtest.set_index(["model", "horizon"])["mape"]
        .sort_index()
    )
    heading(
        "Mok et al., Table 9: mean MAPE over the origins",
        "Model",
        "1 year",
        "3 years",
        "5 years",
        "Largest gap at an origin",
    )
    for label, by_horizon in ERRORS.items():
        cells, gaps = [], []
        for horizon, text in by_horizon.items():
            found, theirs = scores.loc[label, horizon].to_numpy(), [float(one) for one in text.split()]
            cells.append(beside(found.mean(), sum(theirs) / len(theirs)))
            gaps.append(abs(found - theirs).max())
        row(label, *cells, f"{max(gaps):.2f}")
