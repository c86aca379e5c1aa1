"""Finding HMD's files in a country folder, a folder of countries, a by-statistic download or a zip."""

import os
import re
from collections import defaultdict
from pathlib import Path

from mortcli import limits
from mortcli.errors import InputError, option
from mortcli.readers.tabular.files import Location, zip_members

_FILE = re.compile(r"(?:(.+?)[._])?(deaths|exposures|mx)_(1x1|lexis|5x1)\.(txt|csv|xlsx)", re.IGNORECASE)
_NOT_A_POPULATION = re.compile(r"stats|(deaths|exposures|death_rates|mx)(_\w+)?", re.IGNORECASE)
_DEPTH = 4
# In order of preference. Lexis triangles add up to 1x1.
_SETS = (
    {"deaths": "deaths_1x1", "exposures": "exposures_1x1"},
    {"deaths": "deaths_lexis", "exposures": "exposures_1x1"},
    {"rates": "mx_1x1", "exposures": "exposures_1x1"},
    {"deaths": "deaths_5x1", "exposures": "exposures_5x1"},
    {"rates": "mx_1x1"},
    {"rates": "mx_5x1"},
)
Found = dict[str, list[Location]]


def discover(root: Path) -> dict[str, Found]:
    """By population, its files by kind. A stacked file stands under its folder's name until it is read."""
    if not root.exists():
        raise InputError(f"{root} does not exist. Point data.hmd{option(' (or --hmd)', '')} at an HMD folder or zip.")
    locations = _walk(root) if root.is_dir() else zip_members(root)
    if root.is_dir() and not any(_FILE.fullmatch(location.pure.name) for location in locations):
        locations = [member for path in sorted(root.glob("*.[zZ][iI][pP]")) for member in zip_members(path)]

    populations: dict[str, Found] = defaultdict(lambda: defaultdict(list))
    for location in locations:
        if (found := _FILE.fullmatch(location.pure.name)) and not location.pure.name.startswith((".", "~")):
            folders = [folder.name for folder in location.pure.parents if not _NOT_A_POPULATION.fullmatch(folder.name)]
            populations[found[1] or folders[0] or "population"][f"{found[2]}_{found[3]}".lower()].append(location)
    if not populations:
        raise InputError(
            f"{root} holds no Deaths_1x1.txt and Exposures_1x1.txt. Point data.hmd at an HMD folder or zip, "
            "or name your files with data.deaths and data.exposures, or data.rates."
        )
    return dict(sorted(populations.items()))


def _walk(root: Path) -> list[Location]:
    locations, visited = [], 0
    for folder, folders, files in os.walk(root, followlinks=True):
        deep = len(Path(folder).relative_to(root).parts) >= _DEPTH
        folders[:] = [] if deep else sorted(name for name in folders if not name.startswith((".", "__")))
        locations += [Location(Path(folder, name)) for name in sorted(files)]
        visited += 1 + len(files)
        if visited > limits.ZIP_MEMBERS:
            raise InputError(
                f"{root} holds more than the limit of {limits.ZIP_MEMBERS:,} files. Name the HMD folder itself."
            )
    return locations


def choose_files(population: str, files: Found) -> dict[str, Location]:
    """By role: deaths and exposures, or rates with or without exposures."""
    for wanted in _SETS:
        if all(kind in files for kind in wanted.values()):
            return {role: _only(population, files[kind]) for role, kind in wanted.items()}
    present = next(iter(files.values()))[0]
    absent = "Deaths" if "exposures" in present.pure.name.lower() else "Exposures"
    raise InputError(f"{present} has no {absent}_1x1.txt to go with it. Download that file for {population} too.")


def _only(population: str, locations: list[Location]) -> Location:
    preferred = [location for location in locations if location.pure.suffix.lower() == ".txt"] or locations
    if len(preferred) > 1:
        raise InputError(f"{preferred[0]} and {preferred[1]} are both for {population}. Point data.hmd at one of them.")
    return preferred[0]
