"""fits.json: the data of a run's fits, and the record that each family makes of them. See docs/outputs.md."""

import hashlib
import json
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson

from mortcli.arrays import from_plain, to_plain
from mortcli.data.surface import GRIDS, Surface
from mortcli.runs.spool import Spool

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


class Record(NamedTuple):
    """One fit as JSON, in which each surface's place is yet to be filled in."""

    text: bytes
    surfaces: dict[str, Surface]  # by the mark that stands for it


def record_of(describe: Callable[[Callable[[Surface], Any]], Json]) -> Record:
    """Encode one fit's record. `describe` is given a function that says what to write for a surface."""
    surfaces: dict[str, Surface] = {}

    def mark(surface: Surface) -> str:
        digest = hashlib.sha256(ascii((surface.name, int(surface.years[0]))).encode())
        for part in filter(None, (surface, surface.older)):
            digest.update(part.weights.tobytes() + part.rates.tobytes())
        surfaces.setdefault(digest.hexdigest(), surface)
        return digest.hexdigest()

    return Record(_dumps(describe(mark)), surfaces)


def _dumps(content: Json) -> bytes:
    try:
        return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)
    except orjson.JSONEncodeError:  # a name from a path that is not valid Unicode
        return json.dumps(content, separators=(",", ":"), allow_nan=False).encode()


class Encoder:
    """Writes each distinct surface once; fits refer to it by position."""

    def __init__(self, folder: Path | None = None) -> None:
        self._surfaces, self._fits = Spool(folder), Spool(folder)
        self._positions: dict[str, int] = {}

    def add(self, record: Record) -> None:
        text = record.text
        for mark, surface in record.surfaces.items():
            if mark not in self._positions:
                separator = b"," if self._positions else b""
                self._surfaces.add(separator + _dumps(_encode_surface(surface)))
                self._positions[mark] = len(self._positions)
            text = text.replace(f'"{mark}"'.encode(), b"%d" % self._positions[mark])
        separator = b"," if self._fits.size else b""
        self._fits.add(separator + text)

    def content(self) -> Iterator[bytes]:
        return chain([b'{"surfaces":['], self._surfaces.read(), [b'],"fits":['], self._fits.read(), [b"]}"])

    def close(self) -> None:
        self._surfaces.close()
        self._fits.close()


def parse(content: bytes) -> Json:
    return dict(json.loads(content))


def decode_surface(record: Json) -> Surface:
    axes: Json = {name: np.array(record[name]) for name in ("ages", "widths", "years")}
    grids: Json = {name: from_plain(record[name]) for name in GRIDS if name != "filled" and record[name] is not None}
    labels = {name: record[name] for name in ("population", "sex", "open_ended", "from_q")}
    older = record["older"] and decode_surface(record["older"])
    return Surface(**labels, **axes, **grids, filled=np.array(record["filled"], dtype=bool), older=older)
