"""`make bench HMD=folder`. Run it on an idle machine, and compare only figures from one run."""

import argparse
import compileall
import os
import platform
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for every contestant, before numpy loads

import mortcli
from benchmarks import commands, peers, release, schemes, solvers
from mortcli import InputError

SECTIONS = {
    section.__name__: section
    for section in (
        solvers.single_fits,
        solvers.growth,
        peers.refits,
        commands.start_up,
        commands.reading,
        commands.workloads,
        commands.structural,
        commands.many_refits,
        release.against_release,
        schemes.schemes,
        solvers.references,
        peers.free_rh,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hmd", type=Path, help="a folder holding GBRTENW_2020, USA, AUS, CAN, NLD, FIN, FRATNP and ITA")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    compileall.compile_dir(Path(mortcli.__file__).parent, quiet=1)  # as installing does
    try:
        for name in options.only:
            SECTIONS[name](options.hmd.resolve())
    except InputError as error:
        raise SystemExit(f"error: {error}") from None


main()
