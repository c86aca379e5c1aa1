"""The constants that every population shares. `make constants` learns them; docs/structural.md explains them."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from mortcli.arrays import Array
from mortcli.choices import ConstantSet

FILES: dict[ConstantSet, str] = {"shipped": "constants.json", "before-1990": "constants-before-1990.json"}
KNOTS = (0, 10, 25, 45, 65, 85, 100)
_FIRST_YEAR = 1955  # of the earliest window that either set was learnt on

# By group (curves, sizes, lengths, years, sexes), then by name. A curve has a value at each knot.
Constants = dict[str, dict[str, Any]]


@cache
def _record(name: ConstantSet) -> dict[str, Any]:
    return dict(json.loads(files(__package__).joinpath(FILES[name]).read_text(encoding="utf-8")))


def shipped_constants(name: ConstantSet = "shipped") -> Constants:
    return dict(_record(name)["constants"])


def years_learnt_from(name: ConstantSet) -> range:
    return range(_FIRST_YEAR, _record(name)["last_year"] + 1)


def curve(constants: Constants, name: str, ages: Array) -> Array:
    """A named curve of the constants at `ages`: linear between the knots, and flat beyond them."""
    return np.interp(ages, KNOTS, constants["curves"][name])
