"""Valuing large synthetic schemes."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.measure import heading, mortcli, row


def write_scheme(folder: Path, hmd: Path, count: int) -> Path:
    """Everyone has a spouse. A quarter are deferred, from age 45, and each has a multiplier."""
    rng = np.random.default_rng(1)
    ages = 45 + rng.triangular(0, 27, 55, count)
    born = np.datetime64("2027-01-01") - (365.25 * ages).astype("timedelta64[D]")
    columns = {"id": np.arange(count), "sex": rng.choice(["M", "F"], count), "date_of_birth": born}
    columns |= {"pension": rng.lognormal(9, 0.8, count).round(2), "retirement_age": 65, "guarantee": 5 * (ages < 65)}
    columns |= {"multiplier": rng.uniform(0.8, 1.25, count).round(2)}
    columns |= {"spouse_date_of_birth": born + rng.integers(-1800, 1800, count).astype("timedelta64[D]")}
    pd.DataFrame(columns).to_csv(folder / "members.csv", index=False)
    scheme = {"members": "members.csv", "valuation_date": "2027-01-01", "interest": "4%", "frequency": 12}
    spec = {
        "data": {"hmd": str(hmd / "GBRTENW_2020"), "ages": "40-89", "years": "1950-2019"},
        "scheme": scheme | {"escalation": "2%", "spouse": "50%"},
    }
    (folder / "scheme.yaml").write_text(yaml.safe_dump(spec))
    return folder / "scheme.yaml"


def schemes(hmd: Path) -> None:
    heading("A scheme with spouses, paid monthly", "Members", "Paths", "Model", "Cost", "Against the first")
    first = None
    for count, paths, model in (
        (100_000, 10_000, "rh"),
        (100_000, 10_000, "structural"),
        (100_000, 1000, "rh"),
        (1000, 10_000, "rh"),
        (1_000_000, 10_000, "rh"),
    ):
        with tempfile.TemporaryDirectory() as folder:
            spec = write_scheme(Path(folder), hmd, count)
            usage = mortcli("project", spec, "--model", model, "--set", f"forecast.simulations={paths}")
        first = first or usage
        row(f"{count:,}", f"{paths:,}", model, usage, f"{usage.seconds / first.seconds:.2f}x")
