"""Learns the structural model's constants by marginal likelihood: `make constants HMD=folder`.

No forecast is made or scored here. docs/structural.md describes the data and the result.
"""

import argparse
import json
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

import mortcli
from benchmarks.skill import POPULATIONS
from mortcli.data.surface import Surface
from mortcli.models.structural import constants
from mortcli.models.structural.learning import Band, learn
from mortcli.models.structural.observations import yearly_counts
from mortcli.parallel.runner import Runner
from mortcli.readers.mortality.sources import Reader

# Ages are taken in bands, as if independent, because the filter's cost grows with the cube of their number.
_BANDS = ((0, 29), (30, 59), (60, 99))
_BAND_OF_BOTH_SEXES = (55, 89)
_WINDOW, _STRIDE, _EARLIEST = 35, 15, 1950
# Round numbers, so that constants learned from early years owe nothing to later ones.
_START: constants.Constants = {
    "curves": {
        name: [value] * len(constants.KNOTS)
        for name, value in {"pace": 0.02, "slow": 0.01, "quick": 0.01, "cohort": 0.05, "shock": 0.02}.items()
    },
    "sizes": {"own": 0.3, "step": 0.3, "rough_step": 0.3, "short_cohort": 0.3, "single_cohort": 0.3, "cell": 0.003},
    "lengths": {
        "own": 30,
        "slow": 100,
        "quick": 20,
        "step": 100,
        "rough_step": 1,
        "shock": 100,
        "cohort": 30,
        "short_cohort": 10,
    },
    "years": {"slow": 15, "quick": 5, "cohort": 100, "short_cohort": 30},
    "sexes": {"slow": 0.8, "quick": 0.8, "step": 0.8, "shock": 0.8, "cohort": 0.8},
}


def band(groups: Sequence[Sequence[Surface]], ages: tuple[int, int], last_year: int) -> Band:
    """Each group is one sex, or two, and gives a series for each window of years that it has whole."""
    series = []
    for group in groups:
        for last in range(last_year, _EARLIEST + _WINDOW - 2, -_STRIDE):
            cut = [one.between_ages(*ages).between_years(last - _WINDOW + 1, last) for one in group]
            if all(one.rates.shape == (ages[1] - ages[0] + 1, _WINDOW) for one in cut):
                series.append(yearly_counts(cut, cut[0].years, (), from_rates=False))
    if len(series) < 2:
        raise mortcli.InputError(f"Too few series have ages {ages[0]}-{ages[1]} for {_WINDOW} years to {last_year}.")
    return Band(np.arange(ages[0], ages[1] + 1), len(groups[0]), series)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hmd", type=Path, help="a folder of HMD countries")
    parser.add_argument("--last-year", type=int, default=2019)
    parser.add_argument("--out", type=Path, default=Path(constants.__file__).with_name(constants.FILES["shipped"]))
    options = parser.parse_args()
    surfaces = [one for one in Reader().from_hmd(options.hmd) if one.sex != "total" and one.exposures is not None]
    surfaces = [one for one in surfaces if one.population in POPULATIONS] or surfaces
    names = list(dict.fromkeys(one.population for one in surfaces))
    pairs = [pair for name in names if len(pair := [one for one in surfaces if one.population == name]) == 2]
    with Runner() as runner:
        run = partial(runner.run, "Learning")
        singly = [band([[one] for one in surfaces], ages, options.last_year) for ages in _BANDS]
        learned, loglik = learn(_START, ["curves", "sizes", "lengths", "years"], singly, run)
        learned, _ = learn(learned, ["sexes"], [band(pairs, _BAND_OF_BOTH_SEXES, options.last_year)], run)
    record = {"populations": names, "last_year": options.last_year, "knots": constants.KNOTS}
    record["constants"] = json.loads(json.dumps(learned), parse_float=lambda text: float(f"{float(text):.4g}"))
    text = re.sub(r"\[[^]]*]", lambda row: json.dumps(json.loads(row[0])), json.dumps(record, indent=2))
    options.out.write_text(text + "\n")
    print(f"Wrote {options.out}, at a log-likelihood of {loglik:.0f}.")


if __name__ == "__main__":
    try:
        main()
    except mortcli.InputError as error:
        raise SystemExit(f"error: {error}") from None
