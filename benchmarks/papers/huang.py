"""Huang, Wang & Liu: the residuals, the laws, and the forecasts of 2000-2007."""

from pathlib import Path

import mortcli
from benchmarks.measure import heading, row
from benchmarks.papers.configs import beside, config

COUNTRIES = ("FIN", "FRATNP", "ITA", "NLD")
KURTOSIS = (3.4, 2.6, 9.5, 3.0)
LLF = (-17443, -31356, -42630, -18353)  # under the variance-gamma law
LAW_OF_K = ("normal", "normal", "normal", "vg")
# The mean and the median over the paths.
ERRORS = {
    "poisson": ((3.883, 3.461), (3.247, 2.782), (3.517, 2.978), (3.923, 3.379)),
    "vg-normal": ((3.865, 3.440), (3.253, 2.787), (3.509, 2.971), (3.925, 3.381)),
    "vg-vg": ((3.858, 3.419), (3.242, 2.753), (3.494, 2.951), (3.486, 2.951)),
    "vg-nig": ((3.863, 3.435), (3.233, 2.744), (3.496, 2.956), (3.691, 3.045)),
}


def compare(hmd: Path) -> None:
    spec = config("huang-wang-liu", hmd=hmd, years="1900-1999")
    fits = mortcli.fit(spec | {"model": spec["model"][:3]})
    laws = fits.distributions.set_index(["model", "series", "population"]).sort_index()

    def law(model: str, series: str, country: str, name: str = "") -> dict:
        tried = laws.loc[[(model, series, country)]]
        return dict(tried[tried["law"] == name if name else tried["selected"]].iloc[0])

    heading("Huang, Wang & Liu", "", *COUNTRIES)
    pairs = list(zip(COUNTRIES, KURTOSIS, LLF, LAW_OF_K, strict=True))
    row(
        "Excess kurtosis of the residuals",
        *(
            beside(law("expected", "residuals", one, "normal")["excess_kurtosis"], theirs, ".1f")
            for one, theirs, *_ in pairs
        ),
    )
    row(
        "LLF under `vg`",
        *(
            beside(law("expected", "residuals", one, "vg")["expected_loglik"], theirs, ".0f")
            for one, _, theirs, _ in pairs
        ),
    )
    row(
        "Best law for the cells, by marginal BIC",
        *(f"{law('marginal', 'residuals', one)['law']} (vg)" for one in COUNTRIES),
    )
    row("Best law for k", *(f"{law('expected', 'k1', one)['law']} ({theirs})" for one, *_, theirs in pairs))

    spec = config("huang-wang-liu", hmd=hmd)
    spec["model"] = [model for model in spec["model"] if model["label"] in ERRORS]
    scores = mortcli.backtest(spec).backtest.query("horizon == 8").set_index(["model", "population"])
    for label, printed in ERRORS.items():
        for at, average in enumerate(("mean", "median")):
            found = (scores.loc[(label, one), f"path_mape_log_{average}"] for one in COUNTRIES)
            row(
                f"MAPE, {label}, {average}",
                *(beside(ours, theirs[at]) for ours, theirs in zip(found, printed, strict=True)),
            )
