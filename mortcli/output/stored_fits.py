"""fits.json: the data of a run's fits, and the record that each family makes of them. See docs/outputs.md."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from mortcli.arrays import from_plain, to_plain
from mortcli.data.surface import GRIDS, Surface

FILE = "fits.json"
Json = dict[str, Any]


def _encode_surface(surface: Surface) -> Json:
    return {
        "population": surface.population,
        "sex": surface.sex,
        "open_ended": bool(surface.open_ended),
        "from_q": surface.from_q,
        **{name: to_plain(getattr(surface, name)) for name in ("ages", "widths", "years", *GRIDS)},
        "older": surface.older and _encode_surface(surface.older),
    }


class Encoder:
    """Writes each distinct surface once; fits refer to it by position."""

    def __init__(self) -> None:
        self._surfaces: list[Json] = []
        self._positions: dict[tuple[Any, ...], int] = {}

    def surface(self, surface: Surface) -> int:
        grids = [grid.tobytes() for part in (surface, surface.older) if part for grid in (part.weights, part.rates)]
        key = (surface.name, int(surface.years[0]), *grids)
        if key not in self._positions:
            self._positions[key] = len(self._surfaces)
            self._surfaces.append(_encode_surface(surface))
        return self._positions[key]

    def finish(self, fits: Sequence[Json]) -> bytes:
        return json.dumps({"surfaces": self._surfaces, "fits": fits}, separators=(",", ":"), allow_nan=False).encode()


def parse(content: bytes) -> Json:
    return dict(json.loads(content))


def decode_surface(record: Json) -> Surface:
    axes: Json = {name: np.array(record[name]) for name in ("ages", "widths", "years")}
    grids: Json = {name: from_plain(record[name]) for name in GRIDS if name != "filled" and record[name] is not None}
    labels = {name: record[name] for name in ("population", "sex", "open_ended", "from_q")}
    older = record["older"] and decode_surface(record["older"])
    return Surface(**labels, **axes, **grids, filled=np.array(record["filled"], dtype=bool), older=older)
