"""fits.json: all that a later run needs of a fit, as plain JSON. docs/outputs.md describes the format."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from mortcli.arrays import Array
from mortcli.data.surface import GRIDS, Surface
from mortcli.estimation.fit import CommonFactor, CoxTrial, Fit, Spline
from mortcli.laws.families import FAMILIES
from mortcli.solvers.method import Method
from mortcli.solvers.parameters import Parameters

FILE = "fits.json"
Json = dict[str, Any]


def _plain(values: Any) -> Any:
    """Nested lists, with null for NaN. Python writes each float so that it reads back exactly."""
    if values is None:
        return None
    array = np.asarray(values)
    return (
        np.where(np.isfinite(array), array, np.array(None)).tolist()
        if array.dtype.kind == "f"
        else array.astype(int).tolist()
    )


def _floats(values: Any) -> Array:
    return np.array(values, dtype=float)


def _encode_parameters(parameters: Parameters) -> Json:
    return {name: _plain(values) for name, values in vars(parameters).items()}


def _decode_parameters(record: Json, n_years: int) -> Parameters:
    n_ages = len(record["a"])
    lengths = {"b": n_ages, "k": n_years, "c": n_ages, "g": n_ages + n_years - 1}
    return Parameters(
        _floats(record["a"]), *(_floats(record[name]).reshape(-1, length) for name, length in lengths.items())
    )


def _encode_surface(surface: Surface) -> Json:
    return {
        "population": surface.population,
        "sex": surface.sex,
        "open_ended": bool(surface.open_ended),
        "from_q": surface.from_q,
        **{name: _plain(getattr(surface, name)) for name in ("ages", "widths", "years", *GRIDS)},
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

    def fit(self, fit: Fit) -> Json:
        common, spline = fit.common, fit.spline
        return {
            "surface": self.surface(fit.surface),
            "parameters": _encode_parameters(fit.parameters),
            "n_params": _plain(fit.n_params),
            "iterations": fit.iterations,
            "trouble": fit.trouble,
            "notes": fit.notes,
            "strategy": fit.strategy,
            "pivot_age": fit.pivot_age,
            "common": common
            and {
                "years": _plain(common.years),
                "parameters": _encode_parameters(common.parameters),
                "n_params": common.n_params,
                "trend": _plain(common.trend),
            },
            "spline": spline and {name: _plain(value) for name, value in vars(spline).items()},
            "trials": [
                {name: _plain(value) for name, value in vars(trial).items() if name != "law"}
                | {"law": trial.law.name, "law_parameters": asdict(trial.law)}
                for trial in fit.trials
            ],
            "members": [self.fit(member) for member in fit.members],
            "member_weights": fit.member_weights,
        }

    def finish(self, fits: Sequence[Json]) -> bytes:
        return json.dumps({"surfaces": self._surfaces, "fits": fits}, separators=(",", ":"), allow_nan=False).encode()


def parse(content: bytes) -> Json:
    return dict(json.loads(content))


def decode_surface(record: Json) -> Surface:
    ages, widths, years = (np.array(record[name]) for name in ("ages", "widths", "years"))
    deaths, exposures = (None if record[name] is None else _floats(record[name]) for name in ("deaths", "exposures"))
    rates, weights, filled = (
        _floats(record["rates"]),
        _floats(record["weights"]),
        np.array(record["filled"], dtype=bool),
    )
    return Surface(
        record["population"],
        record["sex"],
        ages,
        widths,
        years,
        rates,
        weights,
        filled,
        deaths,
        exposures,
        record["open_ended"],
        record["older"] and decode_surface(record["older"]),
        record["from_q"],
    )


def decode_fit(record: Json, surfaces: Sequence[Surface], methods: Sequence[Method]) -> Fit:
    """`methods` are the fit's own, then those of its members."""
    surface, common, spline = surfaces[record["surface"]], record["common"], record["spline"]
    return Fit(
        surface,
        methods[0],
        _decode_parameters(record["parameters"], len(surface.years)),
        np.nan if record["n_params"] is None else record["n_params"],
        record["iterations"],
        record["trouble"],
        tuple(record["notes"]),
        record["strategy"],
        record["pivot_age"],
        common
        and CommonFactor(
            np.array(common["years"]),
            _decode_parameters(common["parameters"], len(common["years"])),
            common["n_params"],
            _floats(common["trend"]),
        ),
        spline and Spline(_floats(spline["coefficients"]), spline["age_smoothing"], spline["year_smoothing"]),
        tuple(_decode_trial(trial) for trial in record["trials"]),
        tuple(
            decode_fit(member, surfaces, [method])
            for member, method in zip(record["members"], methods[1:], strict=True)
        ),
        tuple(record["member_weights"]),
    )


def _decode_trial(record: Json) -> CoxTrial:
    law = FAMILIES[record["law"]](**record["law_parameters"])
    loglik, expected = (float(_floats(record[name])) for name in ("loglik", "expected_loglik"))
    return CoxTrial(
        law,
        loglik,
        expected,
        record["n_params"],
        bool(record["converged"]),
        _floats(record["residuals"]),
        _floats(record["noise"]),
    )
