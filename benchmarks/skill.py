"""Forecast skill of every model on an HMD folder: `make skill HMD=folder`.

Each test fits from 1960 to each origin, and scores the years that followed. docs/choosing-a-model.md holds
the current tables.
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

import mortcli
from mortcli.readers.mortality.discovery import discover

POPULATIONS = ["AUS", "BEL", "CAN", "FIN", "FRATNP", "GBRTENW_2020", "ITA", "JPN", "NLD", "SWE", "USA"]
LEE_CARTER = {"name": "lc", "label": "lc (SVD)", "estimator": "ls"}
# Its constants have seen none of the years scored.
EARLY = {"name": "structural", "label": "structural (before 1990)", "constants": "before-1990"}
FEW = ["structural", EARLY, LEE_CARTER, "rh", "ensemble", "naive"]
EVERY = [
    *FEW,
    *("lc", "apc", "h1", "cbd", "m6", "m7", "m8", "plat", "li-lee", "pspline"),
    {"name": "structural", "label": "structural (sexes)", "pool": "sexes"},
    {"name": "rh", "label": "rh (last 20 years)", "forecast": {"lookback": 20}},
    {"name": "m8", "label": "m8 (pivot 110)", "pivot_age": 110},
    {"name": "ensemble", "label": "ensemble (stacked)", "weights": "stacking"},
]


def table(title: str, data: dict[str, Any], models: list[Any], origins: list[int], horizon: int) -> None:
    spec = {"data": {"ages": "60-89", "years": "1960-"} | data, "model": models, "life_expectancy": {"ages": 0}}
    run = mortcli.backtest(spec | {"backtest": {"origins": origins, "horizon": horizon}})
    summary, horizons = (
        run[name].query("population == 'all'").set_index("model") for name in ("backtest_summary", "backtest_horizons")
    )
    summary = summary.sort_values("mape")
    shown = pd.DataFrame(
        {"MAPE": summary["mape"].map("{:.2f}".format), "Worst": summary["worst_mape"].map("{:.1f}".format)}
    )
    shown["Coverage"] = summary["coverage"].map("{:.1%}".format)
    for ahead in sorted({1, 5, horizon}):
        shown[f"At {ahead}"] = horizons[horizons["horizon"] == ahead]["coverage"].map("{:.0%}".format)
    shown["Life expectancy error"] = summary["life_expectancy_mae"].map("{:.2f}".format)
    shown["Interval score"], shown["Failed"] = (
        summary["interval_score"].map("{:.3f}".format),
        summary["failed"].astype(str),
    )
    print(f"\n{title} ({summary['origins'].iloc[0]} forecasts)\n")
    for row in [["Model", *shown.columns], ["---"] * (shown.shape[1] + 1), *shown.reset_index().to_numpy()]:
        print(f"| {' | '.join(row)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hmd", type=Path, help="a folder of HMD countries with data from 1960 to 2019")
    parser.add_argument("--few", action="store_true", help="only structural, Lee-Carter, RH, naive and the ensemble")
    options = parser.parse_args()
    found = list(discover(options.hmd))
    chosen = [name for name in found if name in POPULATIONS] or found
    data, origins = {"hmd": options.hmd, "populations": chosen}, [1989, 1999, 2009]
    print("Populations:", " ".join(chosen))
    table("Ages 60-89, 10 years ahead", data, FEW if options.few else EVERY, origins, 10)
    table("Ages 20-89", data | {"ages": "20-89"}, FEW, origins, 10)
    table("Ages 0-99", data | {"ages": "0-99"}, [*FEW, "lc"], origins, 10)
    table("20 years ahead", data, FEW, origins[:2], 20)
    table("Origins 1984, 1994 and 2004", data, FEW, [1984, 1994, 2004], 10)
    others = [name for name in found if not any(one.split("_")[0] == name.split("_")[0] for one in chosen)]
    if others:
        table(f"Other populations: {' '.join(others)}", data | {"populations": others}, FEW, origins, 10)


if __name__ == "__main__":
    try:
        main()
    except mortcli.InputError as error:
        raise SystemExit(f"error: {error}") from None
