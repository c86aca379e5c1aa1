"""`make papers HMD=folder ALGERIA=folder`. docs/papers.md holds the current tables."""

import argparse
from pathlib import Path

from benchmarks.papers import flici, guo_li, huang, kimondo, mok
from mortcli import InputError

STUDIES = {"guo-li": guo_li, "mok": mok, "huang": huang, "flici": flici, "kimondo": kimondo}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hmd", type=Path, help="a folder of HMD countries")
    parser.add_argument("algeria", type=Path, help="a folder with Flici's abridged tables")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    options = parser.parse_args()
    try:
        for name in options.only:
            STUDIES[name].compare((options.algeria if name == "flici" else options.hmd).resolve())
    except InputError as error:
        raise SystemExit(f"error: {error}") from None


main()
