"""Stochastic mortality models, from HMD files to annuity values.

The public interface is the names in `__all__`. They load on first use, so that `--help` need not
wait for numpy.
"""

from typing import TYPE_CHECKING, Any

from mortcli.errors import InputError

if TYPE_CHECKING:
    from mortcli.api import FittedModel, Results, backtest, fit, load, project, update

__version__ = "0.1.0"
__all__ = ["FittedModel", "InputError", "Results", "__version__", "backtest", "fit", "load", "project", "update"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        from mortcli import api

        return getattr(api, name)
    raise AttributeError(f"module 'mortcli' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
