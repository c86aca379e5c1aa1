"""A paper's config as a mapping, and our figure beside its."""

from pathlib import Path
from typing import Any

import yaml


def config(name: str, **data: Any) -> dict[str, Any]:
    spec = yaml.safe_load((Path(__file__).parents[2] / "configs" / f"{name}.yaml").read_text(encoding="utf-8"))
    return spec | {"data": spec["data"] | data}


def beside(ours: float, printed: float | None, how: str = ".2f") -> str:
    return format(ours, how) + ("" if printed is None else f" ({printed:{how}})")
