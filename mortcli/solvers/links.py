"""Links between a model's predictor and the central death rate m, with q = 1 - exp(-m)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortcli.arrays import Array
from mortcli.choices import LinkName


@dataclass(frozen=True)
class Link:
    to_rate: Callable[[Array], Array]
    from_rate: Callable[[Array], Array]


def _rate_from_log_q(predictor: Array) -> Array:
    # A straight line in ln q can pass q = 1; stop just short, where m is still finite.
    return -np.log1p(-np.exp(np.minimum(predictor, -1e-9), dtype=float))


LINKS: dict[LinkName, Link] = {
    "log": Link(np.exp, np.log),
    "logit": Link(lambda predictor: np.log1p(np.exp(predictor)), lambda m: m + np.log(-np.expm1(-m))),
    "log-q": Link(_rate_from_log_q, lambda m: np.log(-np.expm1(-m))),
}
