"""Guo & Li, Tables 1, 2, 4 and 5."""

import json
import statistics
import tempfile
from pathlib import Path

import mortcli
from benchmarks.measure import POPULATIONS, heading, ms, row
from benchmarks.papers.configs import beside, config

# L2 and the log-likelihood for males, in England & Wales and then the USA.
FITS = {
    "rh-mle": ((0.578, -12843), (0.472, -17736)),
    "rh-ls": ((0.565, -12890), (0.465, -17828)),
    "rh-mle-hv": ((0.581, -12853), (0.473, -17744)),
    "h1-mle": ((0.682, -13149), (0.557, -18692)),
    "h1-ls": ((0.663, -13208), (0.545, -18817)),
    "h1-mle-hv": ((0.721, -13247), (0.557, -18699)),
    "h1-ls-hv": ((0.697, -13321), (0.545, -18816)),
}
# On the eight other series.
SECONDS = {
    "rh-mle": (132.21, 30.23, 53.10, 59.12, 118.51, 59.02, 101.22, 39.25),
    "rh-ls": (36.28, 26.18, 5.76, 10.81, 16.17, 11.71, 13.58, 24.52),
    "rh-mle-hv": (10.26, 42.41, 18.28, 12.76, 29.98, 43.31, 15.34, 5.62),
    "h1-mle": (58.23, 702.34, 18.23, 9.12, 18.51, 162.26, 21.22, 425.69),
    "h1-ls": (1.12, 89.93, 7.24, 5.58, 2.69, 78.62, 2.76, 85.51),
    "h1-mle-hv": (7.58, 3.58, 12.09, 6.61, 15.23, 7.28, 9.38, 2.85),
    "h1-ls-hv": (0.97, 1.01, 2.55, 1.68, 3.42, 2.33, 1.59, 0.36),
}
_MAIN = [(name, "male") for name in POPULATIONS[:2]]


def compare(hmd: Path) -> None:
    spec = config("guo-li", hmd=hmd, populations=list(POPULATIONS))
    spec["model"] = [model for model in spec["model"] if "tolerance" not in model]
    with tempfile.TemporaryDirectory() as folder:
        fits = (
            mortcli.fit(spec, out=Path(folder, "run")).statistics.set_index(["model", "population", "sex"]).sort_index()
        )
        timed = json.loads(Path(folder, "run/run.json").read_text())["fit_seconds"]
    heading("Guo & Li, Tables 1 and 4", "Fit", "E&W males: L²", "Log-likelihood", "US males: L²", "Log-likelihood")
    for label, printed in FITS.items():
        cells = []
        for series, (l2, loglik) in zip(_MAIN, printed, strict=True):
            ours = fits.loc[[(label, *series)]].iloc[0]
            cells += [beside(ours["l2"], l2, ".3f"), beside(ours["loglik"], loglik, ".0f")]
        row(label, *cells)

    def median(label: str, estimator: str) -> str:
        own = (one for one in timed if (one["model"], one["estimator"]) == (label, estimator))
        seconds = [one["seconds"] for one in own if (one["population"], one["sex"]) not in _MAIN]
        return ms(statistics.median(seconds)) if seconds else ""

    heading(
        "Guo & Li, Tables 2 and 5: median time on eight series",
        "Fit",
        "Printed",
        "Their algorithm here",
        "The default solver",
    )
    for label, printed_seconds in SECONDS.items():
        model, estimator, *constraint = label.split("-")
        default = median("-".join([model, "newton", *constraint]), estimator)
        row(label, ms(statistics.median(printed_seconds)), median(label, estimator), default)
